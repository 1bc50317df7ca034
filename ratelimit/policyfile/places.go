package policyfile

import (
	"fmt"
	"strings"
)

// A place is where a value stands: its field, and the line of its key.
type place struct {
	step
	line int
}

// A step leads from a place to one inside it. Its name is a key, or an index as in "[0]".
type step struct {
	parent *place
	name   string
	index  bool
}

// field gives the path that the engine would, as in commands.ping.windows[1].max.
func (p *place) field() string {
	switch {
	case p.parent == nil:
		return ""
	case p.index || p.parent.parent == nil:
		return p.parent.field() + p.name
	default:
		return p.parent.field() + "." + p.name
	}
}

// places remembers the lines of a file's fields once its nodes are gone.
type places struct {
	file  string
	root  *place
	steps map[step]*place
}

func newPlaces(file string) *places {
	return &places{file: file, root: &place{}, steps: map[step]*place{}}
}

func (p *places) add(s step, line int) *place {
	at := &place{s, line}
	p.steps[s] = at
	return at
}

func (p *places) locate(field string) string {
	at := p.root
	for field != "" {
		next, rest := p.follow(at, field)
		if next == nil {
			// A field that has no key of its own may be in the one-line form.
			if line := p.steps[step{parent: at, name: "limit"}]; line != nil {
				at = line
			}
			break
		}
		at, field = next, rest
	}
	return position(p.file, at.line)
}

// follow takes the longest step that field starts with, as a name may hold dots.
func (p *places) follow(from *place, field string) (next *place, rest string) {
	for end := len(field); end > 0; end = strings.LastIndexAny(field[:end], ".[") {
		for _, index := range []bool{false, true} {
			if next := p.steps[step{from, field[:end], index}]; next != nil {
				return next, strings.TrimPrefix(field[end:], ".")
			}
		}
	}
	return nil, field
}

// position leaves out line 0, which stands for the file as a whole.
func position(file string, line int) string {
	if line == 0 {
		return file
	}
	return fmt.Sprintf("%s:%d", file, line)
}
