package annotation

import (
	"bytes"
	"errors"
	"fmt"
	"go/ast"
	"go/build"
	"go/build/constraint"
	"go/parser"
	"go/scanner"
	"go/token"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"
)

// Parse reads a package's annotations. If there are problems, the package holds
// the functions that could still be read.
//
// Callers pass ratelimit.Parse and exemptions.ParsePermission, because a package
// in internal/ may not import them.
func Parse[Policy fmt.Stringer, Bits ~int64](src Source, parseLimit func(string) (Policy, error), parsePermission func(string) (Bits, error)) (*Package, Problems) {
	r := &reader{
		pkg:        &Package{Dir: src.Dir, Fset: token.NewFileSet(), qualifier: src.ImportPath, declared: map[string]token.Position{}},
		parseLimit: func(text string) (fmt.Stringer, error) { return parseLimit(text) },
		parsePermission: func(name string) (int64, error) {
			bits, err := parsePermission(name)
			return int64(bits), err
		},
	}
	var files []file
	for _, name := range slices.Sorted(maps.Keys(src.Files)) {
		if name == GeneratedFile && IsGenerated(src.Files[name]) {
			continue
		}
		if f, ok := r.parse(name, src.Files[name]); ok {
			files = append(files, f)
		}
	}
	if i := slices.IndexFunc(files, func(f file) bool { return f.excluded == "" }); i >= 0 {
		r.pkg.Name = files[i].Name.Name
	}
	if r.pkg.Name == "main" {
		r.pkg.qualifier = "main"
	}
	for _, f := range files {
		if f.Name.Name == r.pkg.Name {
			r.noteNames(f)
		} else if f.excluded == "" {
			f.excluded = "a file of package " + f.Name.Name + ", beside package " + r.pkg.Name
		}
		r.annotations(f)
	}
	return r.pkg, append(r.problems, Clashes(r.pkg.Funcs)...)
}

type reader struct {
	pkg      *Package
	problems Problems

	parseLimit      func(text string) (fmt.Stringer, error)
	parsePermission func(name string) (int64, error)
}

func (r *reader) isLimit(text string) bool {
	_, err := r.parseLimit(text)
	return err == nil
}

type file struct {
	*ast.File
	// excluded says why generated code cannot depend on the file. It is empty if it can.
	excluded string
}

// position ignores //line comments, because the mistake must be fixed in the file itself.
func (r *reader) position(pos token.Pos) token.Position { return r.pkg.Fset.PositionFor(pos, false) }

func (r *reader) parse(name string, text []byte) (file, bool) {
	fullName := filepath.Join(r.pkg.Dir, name)
	syntax, err := parser.ParseFile(r.pkg.Fset, fullName, text, parser.ParseComments|parser.SkipObjectResolution)
	f := file{syntax, exclusion(name, text)}
	var mistakes scanner.ErrorList
	// Only the first syntax error is reported, because it usually causes the others.
	if errors.As(err, &mistakes) && (f.excluded == "" || bytes.Contains(text, []byte(prefix))) {
		first := slices.MinFunc(mistakes, func(a, b *scanner.Error) int { return a.Pos.Offset - b.Pos.Offset })
		at := token.Position{Filename: fullName, Line: 1 + bytes.Count(text[:first.Pos.Offset], []byte("\n"))}
		r.problems.Add(at, "%s", first.Msg)
	}
	return f, err == nil
}

func exclusion(name string, text []byte) string {
	if strings.HasSuffix(name, "_test.go") {
		return "a test file"
	}
	for line := range strings.Lines(strings.TrimPrefix(string(text), byteOrderMark)) {
		if strings.HasPrefix(line, "package ") {
			break
		}
		if constraint.IsGoBuild(strings.TrimSpace(line)) {
			return "a file with a build constraint"
		}
	}
	// This context has no system and no architecture, so it matches only names without such a suffix.
	noPlatform := build.Context{OpenFile: func(string) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader("package p")), nil }}
	if built, _ := noPlatform.MatchFile("", name); !built {
		return "a file for one system or architecture"
	}
	return ""
}

func (r *reader) noteNames(f file) {
	note := func(name string, at ast.Node) { r.pkg.declared[name] = r.position(at.Pos()) }
	for _, decl := range f.Decls {
		switch decl := decl.(type) {
		case *ast.FuncDecl:
			note(funcName(decl), decl)
		case *ast.GenDecl:
			for _, spec := range decl.Specs {
				switch spec := spec.(type) {
				case *ast.ValueSpec:
					for _, name := range spec.Names {
						note(name.Name, name)
					}
				case *ast.TypeSpec:
					note(spec.Name.Name, spec)
					for _, field := range fieldNames(spec) {
						note(spec.Name.Name+"."+field.Name, field)
					}
				}
			}
		}
	}
}

func fieldNames(spec *ast.TypeSpec) (names []*ast.Ident) {
	if structure, ok := spec.Type.(*ast.StructType); ok {
		for _, field := range structure.Fields.List {
			names = append(names, field.Names...)
		}
	}
	return names
}

func (r *reader) annotations(f file) {
	documented := map[*ast.CommentGroup]*ast.FuncDecl{}
	for _, decl := range f.Decls {
		if function, ok := decl.(*ast.FuncDecl); ok {
			documented[function.Doc] = function
		}
	}
	imports := importsOf(f.File)
	for _, group := range f.Comments {
		lines := r.lines(group)
		switch decl := documented[group]; {
		case len(lines) == 0:
		case f.excluded != "":
			r.problems.Add(lines[0].at, "an annotation cannot be in %s: move the function to a file that is in every build", f.excluded)
		case decl != nil:
			r.function(decl, imports, lines)
		case inFunction(f, group):
			r.problems.Add(lines[0].at, "this annotation is inside a function: put it directly above the line that starts with func")
		default:
			r.problems.Add(lines[0].at, "this annotation is on no function: put it directly above a func declaration, with no blank line between")
		}
	}
}

func inFunction(f file, comment ast.Node) bool {
	return slices.ContainsFunc(f.Decls, func(decl ast.Decl) bool {
		_, isFunc := decl.(*ast.FuncDecl)
		return isFunc && decl.Pos() < comment.Pos() && comment.Pos() < decl.End()
	})
}
