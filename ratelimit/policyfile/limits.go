package policyfile

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/breather/breather/internal/enum"
)

const (
	maxSize    = 4 << 20
	maxDepth   = 32
	maxWindows = 16
	// maxNodes keeps the parser, which takes 160 bytes for each, under 100 MB.
	// Four MiB could spell ten times as many.
	maxNodes     = 350_000
	commentNodes = 4    // what the parser spends on a comment
	maxLine      = 4096 // bytes of a one-line form
	maxName      = 256  // bytes
	maxProblems  = 1000

	tooLarge       = "the file is larger than 4 MiB"
	tooManyWindows = "a policy can have at most 16 windows"
	tooDeep        = "the file nests more than 32 levels deep"
)

// checkNodeCount bounds the tree before it is built. It counts the marks that could
// start a node, even in quotes, and so errs only on the high side.
func checkNodeCount(text []byte) *fault {
	nodes, number := 0, 0
	var above []byte
	for line := range bytes.Lines(text) {
		number++
		if startsComment(line, above) {
			nodes += commentNodes
		}
		above = line
		nodes += nodesAtMost(line)
		if nodes > maxNodes {
			return &fault{number, fmt.Sprintf("the file is too large: by this line it has about %d keys, values and comments", maxNodes)}
		}
	}
	return nil
}

// startsComment is false for the further lines of a block of comments.
func startsComment(line, above []byte) bool {
	indent, _, found := bytes.Cut(line, []byte("#"))
	return found && (len(bytes.Trim(indent, " \t")) > 0 || !bytes.HasPrefix(above, line[:len(indent)+1]))
}

func nodesAtMost(line []byte) (nodes int) {
	// With a quote in it, what looks like a comment could be the end of a long string.
	if bytes.HasPrefix(bytes.TrimLeft(line, " \t"), []byte("#")) && bytes.IndexFunc(line, mayEndComment) < 0 {
		return 0
	}
	if bytes.HasPrefix(line, []byte("---")) {
		nodes += 2 // a document and its value
	}
	paired := false // since the last comma
	for i, c := range line {
		switch c {
		case ':', '?':
			nodes += 2
			paired = true
		case ',':
			// In braces, a key alone gets an empty value.
			nodes++
			if !paired {
				nodes++
			}
			paired = false
		case '}':
			if !paired {
				nodes++
			}
			paired = false
		case ']':
			paired = false
		case '[', '{':
			nodes++
			paired = false
		case '-':
			if i+1 == len(line) || line[i+1] <= ' ' || line[i+1] > '~' {
				nodes++
			}
		}
	}
	return nodes
}

func mayEndComment(r rune) bool {
	return r == '"' || r == '\'' || r == '\u0085' || r == '\u2028' || r == '\u2029'
}

// An expansion is the room that is left for what aliases repeat.
type expansion struct{ bytesLeft int }

// check walks the tree as if its aliases were written out. via is the outermost
// alias that led to n, if any.
func (e *expansion) check(n *yaml.Node, depth int, via *yaml.Node) *fault {
	if n.Kind == yaml.AliasNode {
		via = cmp.Or(via, n)
		n = n.Alias
	}
	if via != nil {
		e.bytesLeft -= len(n.Value) + len(", ")
		if e.bytesLeft < 0 {
			return &fault{via.Line, tooLarge + " with its aliases expanded"}
		}
	}
	if n.Kind != yaml.ScalarNode && depth > maxDepth {
		if via != nil {
			return &fault{via.Line, tooDeep + " with its aliases expanded (does one refer to itself?)"}
		}
		return &fault{n.Line, tooDeep}
	}
	for i, child := range n.Content {
		if n.Kind == yaml.MappingNode && i%2 == 1 && hasTooManyWindows(target(n.Content[i-1]), target(child)) {
			return &fault{n.Content[i-1].Line, tooManyWindows}
		}
		if f := e.check(child, depth+1, via); f != nil {
			return f
		}
	}
	return nil
}

// rateStart finds the windows of a one-line form without parsing it.
var rateStart = regexp.MustCompile(`(?i)(^|,)\s*[\d.]+\s*(/|per)`)

func hasTooManyWindows(key, value *yaml.Node) bool {
	if value.Kind == yaml.SequenceNode {
		return len(value.Content) > maxWindows && enum.Fold(key.Value) == "windows"
	}
	return strings.Count(value.Value, ",") >= maxWindows && len(rateStart.FindAllStringIndex(value.Value, maxWindows+1)) > maxWindows
}
