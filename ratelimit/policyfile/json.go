package policyfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"go.yaml.in/yaml/v3"
)

// parseJSON builds the tree that YAML would. The YAML parser itself refuses some
// JSON: tabs in places, and the escapes that many writers use for emoji.
func parseJSON(text []byte) (*yaml.Node, *fault) {
	r := jsonReader{decoder: json.NewDecoder(bytes.NewReader(text)), text: text, line: 1}
	r.decoder.UseNumber()
	root, err := r.node()
	if err != nil {
		return nil, &fault{r.line, err.Error()}
	}
	return root, nil
}

type jsonReader struct {
	decoder *json.Decoder
	text    []byte
	offset  int64 // how far line has been counted
	line    int
}

func (r *jsonReader) node() (*yaml.Node, error) {
	token, err := r.decoder.Token()
	if err != nil {
		return nil, err
	}
	end := r.decoder.InputOffset()
	r.line += bytes.Count(r.text[r.offset:end], []byte("\n"))
	r.offset = end

	n := &yaml.Node{Kind: yaml.ScalarNode, Line: r.line}
	switch token := token.(type) {
	case nil:
		n.Tag = "!!null"
	case string:
		n.Value, n.Style = token, yaml.DoubleQuotedStyle
	case json.Delim:
		n.Kind = yaml.SequenceNode
		if token == '{' {
			n.Kind = yaml.MappingNode
		}
		for r.decoder.More() {
			child, err := r.node()
			if err != nil {
				return nil, err
			}
			n.Content = append(n.Content, child)
		}
		_, err = r.decoder.Token()
	default:
		n.Value = fmt.Sprint(token)
	}
	return n, err
}

// findJSONComment finds a comment in what is JSON up to there. YAML would read
// it as part of the next key.
func findJSONComment(text []byte) *fault {
	if start := bytes.TrimSpace(text); !bytes.HasPrefix(start, []byte("{")) && !bytes.HasPrefix(start, []byte("/")) {
		return nil
	}
	syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(struct{})))
	if !ok || syntax.Offset == 0 {
		return nil
	}
	before, rest := text[:syntax.Offset-1], text[syntax.Offset-1:]
	if !bytes.HasPrefix(rest, []byte("//")) && !bytes.HasPrefix(rest, []byte("/*")) {
		return nil
	}
	return &fault{1 + bytes.Count(before, []byte("\n")), slashComment}
}
