package gen_test

import (
	"context"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/breather/breather/cmd/internal/cli"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/annotation"
	"github.com/breather/breather/ratelimit"
)

const (
	generated    = annotation.GeneratedFile
	limited      = "package app\n\n//breather:limit 3/10s\nfunc work() error { return nil }\n"
	generateLine = "package app\n\n//go:generate go tool breather gen\n"
	unlimited    = "package app\n\nfunc work() error { return nil }\n"
)

type result struct {
	code           int
	stdout, stderr string
}

func run(args ...string) result {
	var stdout, stderr strings.Builder
	code := cli.Main(context.Background(), append([]string{"gen"}, args...), cli.Streams{Out: &stdout, Err: &stderr})
	return result{code, stdout.String(), stderr.String()}
}

func expect(t *testing.T, want result, args ...string) {
	t.Helper()
	got := run(args...)
	got.stdout, got.stderr = filepath.ToSlash(got.stdout), filepath.ToSlash(got.stderr)
	if got != want {
		t.Errorf("gen %q:\n got %+v\nwant %+v", args, got, want)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, dir, name, text string) {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o755))
	check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
}

func read(t *testing.T, dir, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(dir, name))
	check(t, err)
	return string(text)
}

func enterModule(t *testing.T, files map[string]string) {
	t.Helper()
	t.Chdir(t.TempDir())
	write(t, ".", "go.mod", "module example.com/app\n")
	for name, text := range files {
		write(t, ".", name, text)
	}
}

func TestTheLifeOfAGeneratedFile(t *testing.T) {
	enterModule(t, map[string]string{"app.go": limited})
	write(t, ".", "doc.go", generateLine)
	stale := func(how string) result { return result{1, "", generated + " is " + how + ": run `go generate .`\n"} }

	expect(t, stale("missing"), "-check")
	expect(t, stale("missing"), ".", "-check")
	expect(t, result{stdout: "wrote " + generated + "\n"})
	expect(t, result{})
	write(t, ".", generated, strings.ReplaceAll(read(t, ".", generated), "\n", "\r\n"))
	expect(t, result{}, "-check")

	write(t, ".", "app.go", strings.Replace(limited, "3/10s", "5/10s", 1))
	expect(t, stale("out of date"), "-check")
	expect(t, result{stdout: "wrote " + generated + "\n"}, ".", "./")

	write(t, ".", "app.go", unlimited)
	expect(t, stale("left over"), "-check")
	expect(t, result{stdout: "removed " + generated + "\n"})
	if left, _ := os.ReadDir("."); len(left) != 3 {
		t.Errorf("left behind: %v", left)
	}
}

func TestSomeoneElsesFileIsNeverTouched(t *testing.T) {
	const theirs = "package app\n\nconst mine = 1\n"
	enterModule(t, map[string]string{"app.go": limited, generated: theirs})
	expect(t, result{1, "", generated + ":1: breather gen did not write this file and will not replace it: give it another name\n"})
	write(t, ".", "app.go", unlimited)
	expect(t, result{})
	if got := read(t, ".", generated); got != theirs {
		t.Errorf("the file is now %q", got)
	}
}

func TestATreeIsWalkedAsTheGoCommandWalksIt(t *testing.T) {
	enterModule(t, map[string]string{
		"a/app.go": limited, "a/b/app.go": limited, "a/_draft.go": "garbage", "plain/app.go": unlimited,
		"testdata/app.go": limited, "vendor/app.go": limited, "_old/app.go": limited, ".git/app.go": limited,
		"nested/app.go": limited, "nested/go.mod": "module example.com/nested\n",
	})
	expect(t, result{stdout: "wrote a/" + generated + "\nwrote a/b/" + generated + "\n"}, "./...")
	if text := read(t, "a/b", generated); !strings.Contains(text, `"example.com/app/a/b.work"`) {
		t.Errorf("no qualified name in:\n%s", text)
	}
}

func TestAllMistakesAreReportedAndNothingIsWritten(t *testing.T) {
	enterModule(t, map[string]string{
		"good/app.go": limited,
		"names/app.go": limited + `
type Limits struct{}

func workLimited() {}

//breather:limt 1/s
func other() error { return nil }
`,
		"imports/app.go": `package app

import (
	"example.com/one"
	"example.com/two"
	. "time"
)

//breather:limit 1/s
func work(first.T, second.T, Duration, struct{ Field int }) error { return nil }
`,
		"shop/app.go": `package app

import "github.com/breather/breather/bot"

type shop struct{ Commands int }

//breather:command buy
func (shop) buy(*bot.Context) error { return nil }
`,
	})
	expect(t, result{1, "", `imports/app.go:10: work: cannot tell which import is first: give the import that name
imports/app.go:10: work: cannot tell which import is second: give the import that name
imports/app.go:10: work: Duration comes from a dot import: import its package by name
names/app.go:6: rename Limits: the code generated for work needs that name
names/app.go:8: rename workLimited: the code generated for work needs that name
names/app.go:10: unknown annotation "limt" (did you mean "limit"?)
shop/app.go:5: rename shop.Commands: the code generated for shop.buy needs that name
`}, "./...")
	if _, err := os.Stat(filepath.Join("good", generated)); err == nil {
		t.Error("a file was written in spite of the mistakes")
	}
}

func TestArguments(t *testing.T) {
	enterModule(t, nil)
	if got := run("-h"); got.code != 0 || !strings.HasPrefix(got.stdout, "usage: breather gen") {
		t.Errorf("-h: %+v", got)
	}
	if got := run("-chek"); got.code != 2 || !strings.Contains(got.stderr, "-chek") {
		t.Errorf("-chek: %+v", got)
	}
	for _, dir := range []string{"nowhere", "nowhere/..."} {
		if got := run(dir); got.code != 1 || !strings.Contains(got.stderr, "nowhere") {
			t.Errorf("%s: %+v", dir, got)
		}
	}
}

// Dev mode learns from the generated file what a build has declared.
func TestGeneratedCodeReadsBackAsItsAnnotations(t *testing.T) {
	dir := userModule(t)
	run(dir + "/...")
	for _, name := range fixturePackages {
		src, err := annotation.Load(filepath.Join(dir, name))
		check(t, err)
		pkg, _ := annotation.Parse(src, ratelimit.Parse, exemptions.ParsePermission)
		want := map[string]string{}
		for _, fn := range pkg.Funcs {
			want[fn.Path] = fn.Limit
		}
		if got := src.Generated(); len(want) == 0 || !maps.Equal(got, want) {
			t.Errorf("%s: read back %q, want %q", name, got, want)
		}
	}
}
