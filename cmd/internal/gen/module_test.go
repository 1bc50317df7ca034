package gen_test

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/breather/breather/internal/annotation"
)

var update = flag.Bool("update", false, "rewrite the generated files under testdata")

const fixture = "testdata/module"

var fixturePackages = []string{"art.v2", "program", "shop"}

// userModule copies the fixture, without its generated files, into a module that
// depends on this checkout.
func userModule(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS(fixture)))
	for _, pkg := range fixturePackages {
		check(t, os.RemoveAll(filepath.Join(dir, pkg, annotation.GeneratedFile)))
	}
	root, err := filepath.Abs("../../..")
	check(t, err)
	write(t, dir, "go.sum", read(t, root, "go.sum"))
	_, requirements, _ := strings.Cut(read(t, root, "go.mod"), "\n")
	write(t, dir, "go.mod", "module example.com/user\n"+requirements+`
require `+annotation.Module+` v0.0.0
replace `+annotation.Module+` => "`+filepath.ToSlash(root)+`"
tool `+annotation.Module+"/cmd/breather\n")
	return dir
}

func goCommand(t *testing.T, dir string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOWORK=off", "GOPROXY=off", "GOFLAGS=-buildvcs=false")
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("go %s: %v\n%s", strings.Join(args, " "), err, out)
	}
	return string(out)
}

func TestOutputIsAsRecorded(t *testing.T) {
	dir := userModule(t)
	if result := run(dir + "/..."); result.code != 0 {
		t.Fatal(result.stderr)
	}
	for _, pkg := range fixturePackages {
		name := filepath.Join(pkg, annotation.GeneratedFile)
		got := read(t, dir, name)
		if *update {
			write(t, fixture, name, got)
		}
		if got != strings.ReplaceAll(read(t, fixture, name), "\r\n", "\n") {
			t.Errorf("%s differs from testdata (-update records it):\n%s", name, got)
		}
	}
}

func TestTheCommandInTheHintWorks(t *testing.T) {
	if testing.Short() {
		t.Skip("builds programs")
	}
	t.Chdir(userModule(t))
	followHint := func(pkg, want string) {
		t.Helper()
		hint := run("-check", pkg).stderr
		if !strings.HasSuffix(hint, ": run `"+want+"`\n") {
			t.Fatalf("the hint is %q, want the command %q", hint, want)
		}
		goCommand(t, ".", strings.Fields(want)[1:]...)
		expect(t, result{}, "-check", pkg)
	}
	followHint("shop", "go tool breather gen ./shop")
	followHint("art.v2", "go generate ./art.v2")

	goCommand(t, ".", "mod", "edit", "-droptool", annotation.Module+"/cmd/breather")
	write(t, ".", "app/app.go", limited)
	followHint("app", "go run "+annotation.Module+"/cmd/breather gen ./app")
}

func TestAUsersModuleGeneratesWithGoToolAndRuns(t *testing.T) {
	if testing.Short() {
		t.Skip("builds programs")
	}
	dir := userModule(t)
	goCommand(t, dir, "generate", "./...")
	goCommand(t, dir, "tool", "breather", "gen", "-check", "./...")
	goCommand(t, dir, "test", "./...")

	const want = ` directives: example.com/user/art.v2.Render has no engine (a generated wrapper's Limits must come from NewLimits)
 empty prompt
a fox <nil>
red+blue 2 <nil>
<nil>
140 <nil>
0 <nil>
<nil> &{3}
<nil>
7 <nil>
ab <nil>
<nil>

 denied by rl:global:example.com/user/art.v2.Render
 0 denied by rl:global:example.com/user/art.v2.Join
denied by rl:global:example.com/user/art.v2.Unnamed
0 denied by rl:global:example.com/user/art.v2.Shadow
0 denied by rl:global:example.com/user/art.v2.Zero
denied by rl:global:example.com/user/art.v2.Painter.Draw &{3}
denied by rl:global:example.com/user/art.v2.Painter.Rest
0 denied by rl:global:example.com/user/art.v2.Box.Open
 denied by rl:global:example.com/user/art.v2.Name
denied by rl:global:main.local

 denied by rl:global:example.com/user/art.v2.Render
 denied by rl:global:example.com/user/art.v2.Zero
denied by rl:global:example.com/user/art.v2.Painter.Draw
denied by rl:global:example.com/user/art.v2.Painter.Rest
0 denied by rl:global:example.com/user/art.v2.Box.Open
denied by rl:global:main.local
a hen <nil>
`
	if got := goCommand(t, dir, "run", "./program"); got != want {
		t.Errorf("the program printed:\n%s\nwant:\n%s", got, want)
	}
}
