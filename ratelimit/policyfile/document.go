package policyfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"

	"go.yaml.in/yaml/v3"

	"github.com/breather/breather/internal/textfile"
)

// A fault is what keeps a file from being read at all.
type fault struct {
	line    int // 0 for the file as a whole
	message string
}

// parseDocument turns a file's bytes into a tree that is within the limits.
func parseDocument(data []byte) (*yaml.Node, *fault) {
	if len(data) > maxSize {
		return nil, &fault{message: tooLarge}
	}
	text, f := readText(data)
	if f != nil {
		return nil, f
	}
	if f := checkNodeCount(text); f != nil {
		return nil, f
	}
	parse := parseYAML
	if json.Valid(text) {
		parse = parseJSON
	}
	root, f := parse(text)
	if f != nil {
		return nil, f
	}
	if root == nil || isNull(root) {
		return nil, &fault{message: `the file is empty (to set nothing, write "commands: {}")`}
	}
	room := expansion{bytesLeft: maxSize - len(data)}
	return root, room.check(root, 1, nil)
}

func readText(data []byte) ([]byte, *fault) {
	text, err := io.ReadAll(textfile.NewReader(bytes.NewReader(data)))
	if err != nil {
		return nil, &fault{message: err.Error()}
	}
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if err := textfile.CheckLine(line); err != nil {
			return nil, &fault{number, err.Error()}
		}
		// YAML would take it for the start of a key, at another depth than it seems.
		if bytes.HasPrefix(bytes.TrimLeft(line, " \t"), []byte(noBreakSpace)) {
			return nil, &fault{number, hasNoBreakSpace}
		}
	}
	return text, nil
}

func parseYAML(text []byte) (root *yaml.Node, _ *fault) {
	if f := findJSONComment(text); f != nil {
		return nil, f
	}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	for {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, explainSyntax(text, err)
		case isNull(document.Content[0]):
		case root != nil:
			return nil, &fault{document.Line, `a second YAML document starts here, and a policy file is one (remove the "---")`}
		default:
			root = document.Content[0]
		}
	}
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

// target follows an alias.
func target(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}
