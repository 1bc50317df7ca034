package gen

import (
	"bytes"
	"fmt"
	"go/ast"
	"go/format"
	"go/types"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/breather/breather/internal/annotation"
)

const (
	directivesPath = annotation.Module + "/directives"
	ratelimitPath  = annotation.Module + "/ratelimit"
	discordgoPath  = "github.com/bwmarrin/discordgo"
)

// A file is the generated code of one package, being written.
type file struct {
	pkg      *annotation.Package
	body     bytes.Buffer
	problems annotation.Problems
	// imports are the names that the file gives to import paths.
	imports map[string]string
	// shadows are the names in the source that would hide an import.
	shadows names
}

// render returns a package's generated code, which is nil if it has no annotations.
// The error lists the known problems, and any more that render finds.
func render(pkg *annotation.Package, known annotation.Problems) ([]byte, error) {
	f := &file{pkg: pkg, problems: known, imports: map[string]string{}, shadows: names{}}
	var handlers, limitsFor, wrapped []annotation.Func
	for _, fn := range pkg.Funcs {
		if fn.For {
			limitsFor = append(limitsFor, fn)
			continue
		}
		f.shadows.add(outerNames(fn.Decl)...)
		if fn.Command != nil {
			handlers = append(handlers, fn)
		} else {
			wrapped = append(wrapped, fn)
		}
	}
	f.commands(handlers)
	f.declareLimits(limitsFor)
	f.wrappers(wrapped)
	if err := f.problems.Err(); err != nil || len(pkg.Funcs) == 0 {
		return nil, err
	}
	code, err := format.Source(fmt.Appendf(nil, "%s\n\npackage %s\n\n%s\n%s", annotation.GeneratedHeader, pkg.Name, f.importBlock(), &f.body))
	if err != nil {
		return nil, fmt.Errorf("%s: the code for these annotations is not valid Go: %w", annotation.Where(pkg.Funcs[0].At), err)
	}
	return code, nil
}

func (f *file) printf(format string, args ...any) { fmt.Fprintf(&f.body, format, args...) }

// declare reports a problem if the package already has a name that the code for fn needs.
func (f *file) declare(name string, fn annotation.Func) {
	if at, taken := f.pkg.Declares(name); taken {
		f.problems.Add(at, "rename %s: the code generated for %s needs that name", name, fn.Name())
	}
}

// use imports a package, and returns its name in the generated file.
func (f *file) use(importPath string) string { return f.useAs(importPath, path.Base(importPath)) }

func (f *file) useAs(importPath, wanted string) string {
	if f.imports[importPath] == "" {
		f.imports[importPath] = unused(wanted, func(name string) bool {
			_, declared := f.pkg.Declares(name)
			return declared || f.shadows[name] || slices.Contains(slices.Collect(maps.Values(f.imports)), name)
		})
	}
	return f.imports[importPath]
}

func (f *file) importBlock() string {
	var standard, others string
	for _, importPath := range slices.Sorted(maps.Keys(f.imports)) {
		line := strconv.Quote(importPath) + "\n"
		if name := f.imports[importPath]; name != path.Base(importPath) {
			line = name + " " + line
		}
		if host, _, _ := strings.Cut(importPath, "/"); strings.Contains(host, ".") {
			others += line
		} else {
			standard += line
		}
	}
	if len(f.imports) == 1 {
		return "import " + standard + others
	}
	return "import (\n" + standard + "\n" + others + ")\n"
}

// names is the set of identifiers in a scope.
type names map[string]bool

func (n names) add(more ...string) {
	for _, name := range more {
		n[name] = true
	}
}

// fresh adds and returns wanted or, if that is taken, a name like it.
func (n names) fresh(wanted string) string {
	name := unused(wanted, func(name string) bool { return n[name] })
	n.add(name)
	return name
}

func unused(wanted string, taken func(string) bool) string {
	name := wanted
	for n := 2; taken(name); n++ {
		name = wanted + strconv.Itoa(n)
	}
	return name
}

// outerNames are the names that generated code keeps as a declaration has them:
// its type parameters and its receiver.
func outerNames(decl *ast.FuncDecl) (found []string) {
	for _, field := range fields(decl.Type.TypeParams) {
		found = append(found, field.name)
	}
	if decl.Recv != nil {
		found = append(found, receiverOf(decl).name)
		ast.Inspect(decl.Recv.List[0].Type, func(node ast.Node) bool {
			if ident, ok := node.(*ast.Ident); ok {
				found = append(found, ident.Name)
			}
			return true
		})
	}
	return found
}

// A field is one parameter or result. Its name is empty if it has none, or has "_".
type field struct {
	name string
	typ  ast.Expr
}

func fields(list *ast.FieldList) (all []field) {
	if list == nil {
		return nil
	}
	for _, group := range list.List {
		if len(group.Names) == 0 {
			all = append(all, field{typ: group.Type})
		}
		for _, name := range group.Names {
			all = append(all, field{name.Name, group.Type})
			if name.Name == "_" {
				all[len(all)-1].name = ""
			}
		}
	}
	return all
}

// receiverOf returns a method's receiver, with a name.
func receiverOf(decl *ast.FuncDecl) field {
	receiver := fields(decl.Recv)[0]
	if receiver.name == "" {
		receiver.name = unused("r", func(name string) bool { return mentions(receiver.typ, name) })
	}
	return receiver
}

func (f field) String() string { return f.name + " " + types.ExprString(f.typ) }

func mentions(expr ast.Expr, name string) (found bool) {
	for node := range ast.Preorder(expr) {
		ident, ok := node.(*ast.Ident)
		found = found || ok && ident.Name == name
	}
	return found
}
