package ratelimit_test

import (
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// A stage is some of the package's files, by how their names start.
type stage struct {
	name  string
	files []string
}

// stages are in order: a file may use its own stage and those before it.
var stages = []stage{
	{"policy", []string{"policy", "call.go", "config.go", "doc.go"}},
	{"compile", []string{"compile"}},
	{"records", []string{"record", "engine"}},
	{"decide", []string{"decide", "decision", "event"}},
	{"permit", []string{"permit"}},
	{"managing", []string{"admin", "reload", "stats.go", "throttle.go"}},
}

// engineFile builds every stage, and so may use them all. Stages from records on may use
// the Engine, but each of its fields belongs to the stage of the field's type.
const engineFile = "engine.go"

func TestStagesDependOneWay(t *testing.T) {
	paths, err := filepath.Glob("*.go")
	if err != nil {
		t.Fatal(err)
	}
	fset := token.NewFileSet()
	var files []*ast.File
	for _, path := range paths {
		if strings.HasSuffix(path, "_test.go") {
			continue
		}
		if stageOfFile(path) < 0 {
			t.Fatalf("%s is in no stage: start its name with that of one of %v", path, stages)
		}
		file, err := parser.ParseFile(fset, path, nil, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, file)
	}
	info := &types.Info{Uses: map[*ast.Ident]types.Object{}}
	config := types.Config{Importer: compiledImports(t, fset)}
	pkg, err := config.Check("ratelimit", fset, files, info)
	if err != nil {
		t.Fatal(err)
	}

	fileOf := func(pos token.Pos) string { return fset.File(pos).Name() }
	fieldStages := map[token.Pos]int{}
	for _, field := range fieldsOfEngine(files) {
		for node := range ast.Preorder(field.Type) {
			if name, ok := node.(*ast.Ident); ok && info.Uses[name].Pkg() == pkg {
				for _, declared := range field.Names {
					fieldStages[declared.Pos()] = max(fieldStages[declared.Pos()], stageOfFile(fileOf(info.Uses[name].Pos())))
				}
			}
		}
	}
	for name, used := range info.Uses {
		if used.Pkg() != pkg || fileOf(name.Pos()) == engineFile {
			continue
		}
		from := stageOfFile(fileOf(name.Pos()))
		to := max(stageOfFile(fileOf(used.Pos())), fieldStages[used.Pos()])
		if from < to {
			t.Errorf("%s: the stage %s uses %s, of the later stage %s (%s)",
				fset.Position(name.Pos()), stages[from].name, name, stages[to].name, fileOf(used.Pos()))
		}
	}
}

func stageOfFile(path string) int {
	return slices.IndexFunc(stages, func(s stage) bool {
		return slices.ContainsFunc(s.files, func(start string) bool { return strings.HasPrefix(path, start) })
	})
}

func fieldsOfEngine(files []*ast.File) []*ast.Field {
	for _, file := range files {
		for node := range ast.Preorder(file) {
			if spec, ok := node.(*ast.TypeSpec); ok && spec.Name.Name == "Engine" {
				return spec.Type.(*ast.StructType).Fields.List
			}
		}
	}
	return nil
}

// compiledImports reads the package's imports from the build cache, which is far quicker than from source.
func compiledImports(t *testing.T, fset *token.FileSet) types.Importer {
	out, err := exec.CommandContext(t.Context(), "go", "list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}", ".").Output()
	if err != nil {
		t.Fatalf("go list: %v", err)
	}
	exports := map[string]string{}
	for row := range strings.Lines(string(out)) {
		path, file, _ := strings.Cut(strings.TrimSpace(row), " ")
		exports[path] = file
	}
	return importer.ForCompiler(fset, "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
}
