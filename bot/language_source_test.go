package bot_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// The files that answer members. Those of /ratelimit answer moderators, in English.
var memberFacingFiles = []string{
	"*.go", "internal/args/*.go", "internal/reply/*.go", "internal/wording/*.go", "internal/admin/summary.go",
}

func TestEveryTextForMembersIsInTheCatalogue(t *testing.T) {
	t.Parallel()
	for _, pattern := range memberFacingFiles {
		names, err := filepath.Glob(pattern)
		if err != nil || names == nil {
			t.Fatalf("no file matches %s: %v", pattern, err)
		}
		for _, name := range names {
			if !strings.HasSuffix(name, "_test.go") {
				for _, text := range textsForMembers(t, name, nil) {
					t.Errorf("%s has the text %q; put it into package texts", name, text)
				}
			}
		}
	}
}

func TestTheSearchForTextsFindsThem(t *testing.T) {
	t.Parallel()
	found := textsForMembers(t, "sample.go", `package p
		const late = "It is too late."
		func f() {
			c.Reply("wait " + name)
			send(Button{Label: "Stop", CustomID: "stop"})
			logger.Warn("could not answer", "error", fmt.Errorf("no token: %w", err))
			return Errorf("no %s", name)
		}`)
	equal(t, "the texts", strings.Join(found, "|"), "It is too late.|wait |Stop|no %s")
}

var (
	// Errors and log lines start in lower case and have no full stop.
	sentence = regexp.MustCompile(`^(:\w+: \S|[A-Z][a-z]*( .*)?[.…!?]\s*$)`)
	word     = regexp.MustCompile(`(^|[^%\\a-zA-Z])[a-zA-Z]{2}`)
)

// textsForMembers lists the strings that are sentences, and those with words that go into a reply.
func textsForMembers(t *testing.T, name string, source any) (found []string) {
	file, err := parser.ParseFile(token.NewFileSet(), name, source, 0)
	if err != nil {
		t.Fatal(err)
	}
	ast.PreorderStack(file, nil, func(node ast.Node, outer []ast.Node) bool {
		if literal, is := node.(*ast.BasicLit); is && literal.Kind == token.STRING {
			text, _ := strconv.Unquote(literal.Value)
			if sentence.MatchString(text) || word.MatchString(text) && goesIntoReply(outer) {
				found = append(found, text)
			}
		}
		return true
	})
	return found
}

func goesIntoReply(outer []ast.Node) bool {
	senders := []string{"Errorf", "explanation", "Text", "Reply", "ReplyPrivate", "FinishWith", "embed", "cooldownsEmbed", "line"}
	for _, node := range slices.Backward(outer) {
		switch node := node.(type) {
		case *ast.KeyValueExpr:
			field, isField := node.Key.(*ast.Ident)
			return isField && slices.Contains([]string{"Content", "Label", "Title", "Description", "Placeholder"}, field.Name)
		case *ast.CallExpr:
			switch f := node.Fun.(type) {
			case *ast.Ident:
				return slices.Contains(senders, f.Name)
			case *ast.SelectorExpr:
				if f.Sel.Name != "Sprintf" {
					return f.Sel.Name != "Errorf" && slices.Contains(senders, f.Sel.Name)
				}
			}
		}
	}
	return false
}
