// Package annotation reads the //breather: comments of a Go package.
//
// It reads syntax only and builds nothing. So it gives the same answer on every
// machine, and works before the package's generated file exists.
package annotation

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/token"
	"slices"
	"strings"
)

// The import paths that annotated and generated code refer to.
const (
	Module  = "github.com/breather/breather"
	BotPath = Module + "/bot"
)

// A Package is what the Go files of one directory declare.
type Package struct {
	Dir  string
	Name string
	// Funcs are the annotated functions, in the order of their files and lines.
	Funcs []Func
	// Warnings are about what can be generated, but may not do what was meant.
	Warnings Problems
	Fset     *token.FileSet

	// qualifier starts the qualified name of each function. It is empty outside a module.
	qualifier string
	// declared holds each top-level name, and each method and field as "Type.name".
	declared map[string]token.Position
}

// Declares tells where the package's own files declare a top-level name, or a
// method or field given as "Type.name".
func (p *Package) Declares(name string) (token.Position, bool) {
	at, ok := p.declared[name]
	return at, ok
}

// HasFunc reports whether a qualified name is that of something in the package,
// annotated or not.
func (p *Package) HasFunc(qualified string) bool {
	name, inPackage := strings.CutPrefix(qualified, p.qualifier+".")
	_, declared := p.declared[name]
	return inPackage && declared
}

// A Func is an annotated function or method. One that has several "for" lines is a Func for each.
type Func struct {
	// Path is its name in the engine: its command's path, or else its qualified name.
	Path string
	// Limit is a valid one-line policy, or empty.
	Limit string
	// Command is set for a handler that Breather routes to.
	Command *Command
	// For means that the function only carries the limit of a command that other code serves.
	For bool

	// At is the annotation that gives the path, and LimitAt the one that gives the limit.
	At, LimitAt token.Position
	Decl        *ast.FuncDecl
	Imports     Imports
}

// IsWrapped reports whether the function has only a limit, and so gets a generated wrapper.
func (f Func) IsWrapped() bool { return f.Command == nil && !f.For }

// Receiver is the name of a method's type, or empty for a function.
func (f Func) Receiver() string { return receiverName(f.Decl) }

// Name is "name" for a function and "Type.name" for a method.
func (f Func) Name() string { return funcName(f.Decl) }

func funcName(decl *ast.FuncDecl) string {
	if receiver := receiverName(decl); receiver != "" {
		return receiver + "." + decl.Name.Name
	}
	return decl.Name.Name
}

func receiverName(decl *ast.FuncDecl) (name string) {
	if decl.Recv.NumFields() == 0 {
		return ""
	}
	ast.Inspect(decl.Recv.List[0].Type, func(node ast.Node) bool {
		if ident, ok := node.(*ast.Ident); ok && name == "" {
			name = ident.Name
		}
		return name == ""
	})
	return name
}

// A Problem is one mistake in the source.
type Problem struct {
	At      token.Position
	Message string
}

func (p Problem) String() string { return Where(p.At) + ": " + p.Message }

// AsWarning gives a problem that stops nothing, as a compiler would.
func (p Problem) AsWarning() string { return Where(p.At) + ": warning: " + p.Message }

// Where gives a position as "file:line".
func Where(at token.Position) string { return fmt.Sprintf("%s:%d", at.Filename, at.Line) }

// Locate returns where the limit is written that an engine's problem is about, or "". The
// problem's field starts with a path, as in "shop buy.use".
func Locate(funcs []Func, field string) string {
	var found Func
	for _, f := range funcs {
		rest, starts := strings.CutPrefix(field, f.Path)
		if starts && (rest == "" || rest[0] == '.') && f.Limit != "" && len(f.Path) > len(found.Path) {
			found = f
		}
	}
	if found.Path == "" {
		return ""
	}
	return Where(found.LimitAt)
}

// Problems is the error for source with mistakes. It lists them all.
type Problems []Problem

// Add records a mistake.
func (p *Problems) Add(at token.Position, format string, args ...any) {
	*p = append(*p, Problem{at, fmt.Sprintf(format, args...)})
}

// Err returns the problems in the order of the source, or nil if there are none.
func (p Problems) Err() error {
	if len(p) == 0 {
		return nil
	}
	slices.SortStableFunc(p, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.At.Filename, b.At.Filename), cmp.Compare(a.At.Line, b.At.Line))
	})
	return slices.Compact(p)
}

func (p Problems) Error() string {
	lines := make([]string, len(p))
	for i, problem := range p {
		lines[i] = problem.String()
	}
	return strings.Join(lines, "\n")
}
