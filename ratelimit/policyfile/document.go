package policyfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"regexp"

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
	// With room to spare, the buffer need not grow to learn that the text has ended.
	buffer := bytes.NewBuffer(make([]byte, 0, len(data)+bytes.MinRead))
	if _, err := buffer.ReadFrom(textfile.NewReader(bytes.NewReader(data))); err != nil {
		return nil, &fault{message: err.Error()}
	}
	text := buffer.Bytes()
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
		// YAML refuses a tab even on a line that has nothing else.
		if blank := bytes.TrimSuffix(line, []byte("\n")); len(bytes.Trim(blank, " \t")) == 0 {
			copy(blank, bytes.Repeat([]byte(" "), len(blank)))
		}
	}
	return text, nil
}

// version12 matches a "%YAML 1.2" before the document, and its last digit.
var version12 = regexp.MustCompile(`\A(?:[ \t]*(?:#.*)?\n|%TAG.*\n)*%YAML[ \t]+1\.(2)\s`)

func parseYAML(text []byte) (*yaml.Node, *fault) {
	if f := findJSONComment(text); f != nil {
		return nil, f
	}
	// The parser knows only version 1.1 by name, though it reads values as 1.2 does.
	if at := version12.FindSubmatchIndex(text); at != nil {
		text[at[2]] = '1'
	}
	reader := &lineReader{text: text}
	switch documents, err := readDocuments(reader); {
	case err != nil:
		return nil, explainSyntax(reader.linesRead(), err)
	case len(documents) > 1:
		return nil, &fault{documents[1].Line, `a second YAML document starts here, and a policy file is one (remove the "---")`}
	case len(documents) == 1:
		return documents[0].Content[0], nil
	default:
		return nil, nil
	}
}

// readDocuments returns the first two documents that are not empty.
func readDocuments(r io.Reader) (documents []*yaml.Node, err error) {
	for decoder := yaml.NewDecoder(r); len(documents) < 2; {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return documents, nil
		case err != nil:
			return nil, err
		case !isNull(document.Content[0]):
			documents = append(documents, &document)
		}
	}
	return documents, nil
}

// A lineReader gives out no more than a line at a time, and so can tell how far a parser came.
type lineReader struct {
	text   []byte
	offset int
}

func (r *lineReader) Read(p []byte) (int, error) {
	if r.offset == len(r.text) {
		return 0, io.EOF
	}
	n := copy(p, r.text[r.offset:])
	if end := bytes.IndexByte(p[:n], '\n'); end >= 0 {
		n = end + 1
	}
	r.offset += n
	return n, nil
}

func (r *lineReader) linesRead() []byte {
	last := max(r.offset-1, 0)
	return r.text[:last+len(firstLines(r.text[last:], 1))]
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

// target follows an alias.
func target(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}
