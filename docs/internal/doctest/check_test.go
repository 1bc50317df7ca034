package doctest_test

import (
	"errors"
	"os"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/breather/breather/docs/internal/doctest"
)

func TestTheDocsAreTrue(t *testing.T) {
	t.Parallel()
	for _, fault := range doctest.Check(t.Context(), "../../..") {
		t.Error(fault)
	}
}

func TestEachKindOfFaultIsFound(t *testing.T) {
	t.Parallel()
	fenced := func(language, text string) string { return "```" + language + "\n" + text + "\n```\n" }
	for name, c := range map[string]struct{ page, otherFile, want string }{
		"a sound page": {page: "# A `b`, c\n# A `b`, c\n[x](#a-b-c-1) [y](../README.md#top) [z](https://example.com/none) `[w](none)`\n" +
			fenced("yaml", "default: 1/s") + fenced("go", "a  := 1\n\n_ = a") + fenced("text", "[v](none)")},
		"a link into the module that an archive lacks":  {page: "[x](../benchmarks/main.go)"},
		"a disgo sample, whose module an archive lacks": {page: "# disgo\n" + fenced("go", "a := 2")},

		"a disgo sample that has drifted":          {page: "# disgo\n" + fenced("go", "a := 2"), otherFile: "integration/go.mod", want: "has these lines"},
		"a link into that module when it is there": {page: "[x](../benchmarks/main.go)", otherFile: "benchmarks/go.mod", want: "no such file"},
		"a file that does not load":                {page: "\n" + fenced("yaml", "default: {maxx: 1}"), want: `docs/a.md:2: sample:1: default: unknown key "maxx"`},
		"a file that an engine refuses":            {page: fenced("yaml", "commands: {a: use none}"), want: "unknown limiter"},
		"a file with a warning":                    {page: fenced("yaml", "commands: {a: 1/5m}"), want: "any player can lift it"},
		"a limit in Go with a warning":             {page: fenced("go", `b.Limit("a", "1/5m")`), want: "any player can lift it"},
		"an annotation with a warning":             {page: fenced("go", "//breather:limit concurrent 2"), want: "no layer gives a rate"},
		"a broken program":                         {page: fenced("go", "package main\nfunc main() { gone() }"), want: "undefined: gone"},
		"a fragment that has drifted":              {page: fenced("go", "a := 2"), want: "has these lines"},
		"a fragment that is only a comment":        {page: fenced("go", "b := 1"), want: "has these lines"},
		"a language that dodges the checks":        {page: fenced("yml", "default: 1/s"), want: `"yml"`},
		"an open block":                            {page: "```text\n", want: "never closed"},
		"an unfinished merge":                      {page: "a\n>>>>>>> main\n", want: "line 2 is a marker of a merge conflict"},
		"a missing file":                           {page: "![x](gone.png)", want: "docs/a.md:1: link to gone.png: no such file"},
		"a missing heading":                        {page: "[x](../README.md#bottom)", want: "no such heading"},
		"a heading that is only in a block":        {page: "[x](#note)\n" + fenced("sh", "# note"), want: "no such heading"},
		"a page outside the table":                 {otherFile: "docs/b.md", want: "docs/b.md: the README's table does not list it"},
	} {
		t.Run(name, func(t *testing.T) {
			files := fstest.MapFS{
				"README.md":                       {Data: []byte("# Top\n| [A](docs/a.md) |\n")},
				"docs/a.md":                       {Data: []byte(c.page)},
				"docs/internal/samples/a_test.go": {Data: []byte("package a\nfunc _() {\n\ta := 1\n\t_ = a\n\t// b := 1\n}\n")},
			}
			if c.otherFile != "" {
				files[c.otherFile] = new(fstest.MapFile)
			}
			root := t.TempDir()
			if err := os.CopyFS(root, files); err != nil {
				t.Fatal(err)
			}
			faults := doctest.Check(t.Context(), root)
			if c.want == "" && len(faults) > 0 || c.want != "" && (len(faults) != 1 || !strings.Contains(faults[0].Error(), c.want)) {
				t.Errorf("got %v; want %q", errors.Join(faults...), c.want)
			}
		})
	}
}
