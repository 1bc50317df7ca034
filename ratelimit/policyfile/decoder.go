package policyfile

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/breather/breather/internal/enum"
	"github.com/breather/breather/internal/everyday"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/ratelimit"
)

// A decoder turns a tree into a configuration. It notes each problem and goes on,
// leaving the field unset.
type decoder struct {
	places   *places
	problems ratelimit.Problems
	warnings ratelimit.Problems
	// stopped means that the rest of the file is not read.
	stopped bool
}

// A value is a node, never an alias, and the place at which it is being read.
type value struct {
	*yaml.Node
	at *place
}

func (d *decoder) fail(at *place, format string, args ...any) {
	d.failOn(at.line, at, fmt.Sprintf(format, args...))
}

func (d *decoder) check(at *place, err error) {
	if err != nil {
		d.fail(at, "%v", err)
	}
}

func (d *decoder) failOn(line int, at *place, message string) {
	if d.stopped {
		return
	}
	if len(d.problems) == maxProblems {
		message, d.stopped = "too many problems to go on", true
	}
	d.problems = append(d.problems, ratelimit.Problem{Position: position(d.places.file, line), Field: at.field(), Message: message})
}

// warnOfThousands warns if the value has a number such as 1.000.
func (d *decoder) warnOfThousands(v value) {
	if err := everyday.CheckThousands(v.Value); err != nil && len(d.warnings) < maxProblems {
		message := everyday.AsWarning(err)
		d.warnings = append(d.warnings, ratelimit.Problem{Position: position(d.places.file, v.at.line), Field: v.at.field(), Message: message})
	}
}

// mismatch says what should stand in a value's place.
func (d *decoder) mismatch(v value, wanted string) {
	switch {
	case strings.HasSuffix(v.Tag, ":"):
		d.failOn(v.Line, v.at, withoutPrefix)
	case isNull(v.Node):
		d.fail(v.at, "has no value: expected %s", wanted)
	case v.Kind == yaml.MappingNode:
		d.fail(v.at, "expected %s, not a map", wanted)
	case v.Kind == yaml.SequenceNode:
		d.fail(v.at, "expected %s, not a list", wanted)
	default:
		d.fail(v.at, "expected %s, not %s%s", wanted, suggest.Quote(v.Value), spacingHint(v.Value))
	}
}

// A pair is one entry of a map.
type pair struct {
	key  string
	line int
	node *yaml.Node
	// noColon marks a word in braces that has no colon: a comma cut it off a value.
	noColon bool
}

// pairs lists a map's entries in order, with its merge keys resolved. Keys for
// which identity gives the same are one key.
func (d *decoder) pairs(v value, identity func(key string) string) []pair {
	if v.Kind != yaml.MappingNode {
		d.mismatch(v, `a map of "key: value"`)
		return nil
	}
	var own, merged []pair
	lines := map[string]int{}
	var merge *yaml.Node
	var mergeAt int
	for entry := range slices.Chunk(v.Content, 2) {
		key := target(entry[0])
		node := target(entry[1])
		line := entry[0].Line
		if problem := keyProblem(key); problem != "" {
			d.failOn(line, v.at, problem)
			continue
		}
		name := strings.TrimSpace(key.Value)
		id := identity(name)
		if first, taken := lines[id]; taken {
			d.failOn(line, v.at, fmt.Sprintf("duplicate key %s (first on line %d)", suggest.Quote(name), first))
			continue
		}
		lines[id] = line
		if name == "<<" {
			mergeAt = len(own)
			merge = node
			continue
		}
		own = append(own, pair{name, line, node, v.Style&yaml.FlowStyle != 0 && isNull(node) && node.Value == ""})
	}
	if merge == nil {
		return own
	}
	sources := []*yaml.Node{merge}
	if merge.Kind == yaml.SequenceNode {
		sources = merge.Content
	}
	for _, source := range sources {
		source = target(source)
		if source.Kind != yaml.MappingNode {
			d.failOn(lines[identity("<<")], v.at, `"<<" merges only maps (to build on a one-line form, write "limit: *name")`)
			continue
		}
		for _, p := range d.pairs(value{source, v.at}, identity) {
			if _, taken := lines[identity(p.key)]; !taken {
				lines[identity(p.key)] = p.line
				merged = append(merged, p)
			}
		}
	}
	return slices.Insert(own, mergeAt, merged...)
}

func keyProblem(key *yaml.Node) string {
	switch {
	case key.Kind != yaml.ScalarNode:
		return "a key must be plain text (is a {{template}} not filled in?)"
	case len(key.Value) > maxName:
		return fmt.Sprintf("the key %s is longer than %d bytes", suggest.Quote(key.Value), maxName)
	case strings.ContainsAny(key.Value, "\u200b\u200e\u200f\u2060\ufeff\n"):
		return fmt.Sprintf("the key %+q holds an invisible character (type it again)", key.Value)
	default:
		return scalarProblem(key)
	}
}

// child returns an entry's value, to be known by name.
func (d *decoder) child(parent value, name string, p pair) value {
	return value{p.node, d.places.add(step{parent: parent.at, name: name}, p.line)}
}

// named reads a map whose keys are the user's own. It may be left empty.
func (d *decoder) named(v value, identity func(string) string, read func(name string, v value)) {
	if isNull(v.Node) {
		return
	}
	for _, p := range d.pairs(v, identity) {
		if d.stopped {
			return
		}
		read(p.key, d.child(v, p.key, p))
	}
}

// list reads each item of a list. One item may stand alone, without brackets.
func (d *decoder) list(v value, read func(item value)) {
	items := v.Content
	if isNull(v.Node) {
		return
	} else if v.Kind != yaml.SequenceNode {
		items = []*yaml.Node{v.Node}
	}
	for i, item := range items {
		if d.stopped {
			return
		}
		read(value{target(item), d.places.add(step{v.at, "[" + strconv.Itoa(i) + "]", true}, item.Line)})
	}
}

// A key is one of the fixed keys of a map that is read into a T.
type key[T any] struct {
	name string
	read func(d *decoder, v value, into *T)
}

// readKeys reads the entries that keys lists, in that order, and reports the others.
func readKeys[T any](d *decoder, v value, pairs []pair, keys []key[T], into *T) {
	given := make([]*pair, len(keys))
	for i, p := range pairs {
		if at := indexOf(keys, p.key); at >= 0 {
			given[at] = &pairs[i]
		} else if !d.stopped {
			d.failOn(p.line, v.at, "unknown key "+suggest.Quote(p.key)+keyHint(v, p, keyNames(keys)))
		}
	}
	for i, p := range given {
		if p != nil {
			keys[i].read(d, d.child(v, keys[i].name, *p), into)
		}
	}
}

// indexOf is [slices.Index] for a key in any spelling.
func indexOf[T any](keys []key[T], written string) int {
	folded := enum.Fold(written)
	return slices.IndexFunc(keys, func(k key[T]) bool { return spells(folded, k.name) })
}

// spells reports whether folded is name without its underscores.
func spells(folded, name string) bool {
	for part := range strings.SplitSeq(name, "_") {
		rest, ok := strings.CutPrefix(folded, part)
		if !ok {
			return false
		}
		folded = rest
	}
	return folded == ""
}

func keyNames[T any](keys []key[T]) []string {
	names := make([]string, len(keys))
	for i, k := range keys {
		names[i] = k.name
	}
	return names
}
