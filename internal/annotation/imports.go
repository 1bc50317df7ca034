package annotation

import (
	"go/ast"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Imports are those of one file.
type Imports struct {
	byName map[string]string
	dotted []string
	// unmatched are the imports that the file never mentions by the name that
	// their path suggests, so their packages must be called something else.
	unmatched []string
}

func importsOf(file *ast.File) Imports {
	mentioned := map[string]bool{}
	ast.Inspect(file, func(node ast.Node) bool {
		if selector, ok := node.(*ast.SelectorExpr); ok {
			if ident, ok := selector.X.(*ast.Ident); ok {
				mentioned[ident.Name] = true
			}
		}
		return true
	})
	imports, named := Imports{byName: map[string]string{}}, map[string]bool{}
	for _, spec := range file.Imports {
		importPath, _ := strconv.Unquote(spec.Path.Value) // the parser has checked it
		switch guess := usualName(importPath); {
		case spec.Name != nil && spec.Name.Name == ".":
			imports.dotted = append(imports.dotted, importPath)
		case spec.Name != nil:
			imports.byName[spec.Name.Name] = importPath
			named[spec.Name.Name] = true
		case mentioned[guess] && !named[guess]:
			imports.byName[guess] = importPath
		default:
			imports.unmatched = append(imports.unmatched, importPath)
		}
	}
	return imports
}

var versionSuffix = regexp.MustCompile(`[/.]v\d+$`)

// usualName guesses a package's name: "github.com/redis/go-redis/v9" gives "redis".
func usualName(importPath string) string {
	name := path.Base(versionSuffix.ReplaceAllString(importPath, ""))
	return strings.TrimSuffix(strings.TrimSuffix(strings.TrimPrefix(name, "go-"), "-go"), ".go")
}

// Path returns the import that a qualifier refers to. It returns false if that is not certain.
func (i Imports) Path(qualifier string) (string, bool) {
	if importPath, ok := i.byName[qualifier]; ok {
		return importPath, true
	}
	candidates := i.unmatched
	if len(candidates) > 1 {
		candidates = slices.DeleteFunc(slices.Clone(candidates), func(p string) bool { return path.Base(p) != qualifier })
	}
	if len(candidates) != 1 {
		return "", false
	}
	return candidates[0], true
}

// HasDot reports whether the file has a dot import.
func (i Imports) HasDot() bool { return len(i.dotted) > 0 }

// Is reports whether expr is the type with this name in the package at importPath.
func (i Imports) Is(expr ast.Expr, importPath, name string) bool {
	switch expr := ast.Unparen(expr).(type) {
	case *ast.Ident:
		return expr.Name == name && slices.Contains(i.dotted, importPath)
	case *ast.SelectorExpr:
		qualifier, ok := expr.X.(*ast.Ident)
		return ok && expr.Sel.Name == name && i.byName[qualifier.Name] == importPath
	}
	return false
}
