package gen

import (
	"cmp"
	"go/ast"
	"go/printer"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"github.com/breather/breather/internal/annotation"
)

const wrapperSuffix = "Limited"

// wrappers writes the type Limits and a wrapper for each function. A wrapper takes a
// Limits, which only NewLimits makes, so its engine always has its policy.
func (f *file) wrappers(funcs []annotation.Func) {
	if len(funcs) == 0 {
		return
	}
	f.declare("Limits", funcs[0])
	f.declare("NewLimits", funcs[0])
	f.shadows.add("engine", "err")
	f.use(directivesPath)
	f.printf(`// Limits holds the engine for the package's generated wrappers. [NewLimits] makes one.
type Limits struct{ engine *%[1]s.Engine }

// NewLimits declares the limits of the package's functions to an engine.
func NewLimits(engine *%[1]s.Engine) (Limits, error) {
	_, err := engine.Reload(%[2]s.Background(), %[1]s.Update{Declare: map[string]%[1]s.Policy{
`, f.use(ratelimitPath), f.use("context"))
	for _, fn := range funcs {
		f.printf("%q: %s.MustParse(%q),\n", fn.Path, f.use(ratelimitPath), fn.Limit)
	}
	f.printf("}})\nif err != nil {\nreturn Limits{}, err\n}\nreturn Limits{engine}, nil\n}\n\n")
	for _, fn := range funcs {
		f.declare(fn.Name()+wrapperSuffix, fn)
		f.wrapper(fn)
	}
}

// wrapper writes the function that calls fn through directives.Do.
func (f *file) wrapper(fn annotation.Func) {
	decl := fn.Decl
	context := f.use("context")
	directives := f.use(directivesPath)
	params := fields(decl.Type.Params)
	results := fields(decl.Type.Results)
	results = results[:len(results)-1] // without the error
	ownContext := slices.IndexFunc(params, func(p field) bool { return fn.Imports.Is(p.typ, "context", "Context") })
	typeText := f.typesOf(fn)

	// The names that the body needs are taken first. A parameter with such a name is renamed.
	scope := names{}
	scope.add(outerNames(decl)...)
	scope.add(context, directives, "error")
	head, callee := "", decl.Name.Name
	if decl.Recv != nil {
		receiver := receiverOf(decl)
		head = "(" + receiver.String() + ") "
		callee = receiver.name + "." + callee
	} else {
		scope.add(callee)
	}
	ctx := scope.fresh("ctx")
	limits := scope.fresh("limits")
	err := scope.fresh("err")
	list := func(fields []field, unnamed string) (names, declarations []string) {
		for _, field := range fields {
			name := scope.fresh(cmp.Or(field.name, unnamed))
			names = append(names, name)
			declarations = append(declarations, name+" "+typeText[field.typ])
		}
		return names, declarations
	}

	var typeArgs, typeParams []string
	for _, p := range fields(decl.Type.TypeParams) {
		if p.name == "" {
			p.name = unused("T", func(name string) bool {
				_, declared := f.pkg.Declares(name)
				return declared || scope[name]
			})
			scope.add(p.name)
		}
		typeArgs = append(typeArgs, p.name)
		typeParams = append(typeParams, p.name+" "+typeText[p.typ])
	}
	if ownContext >= 0 {
		params = slices.Delete(params, ownContext, ownContext+1)
	}
	args, inputs := list(params, "arg")
	if len(params) > 0 {
		if _, variadic := params[len(params)-1].typ.(*ast.Ellipsis); variadic {
			args[len(args)-1] += "..."
		}
	}
	jobParam := context + ".Context"
	if ownContext >= 0 {
		args = slices.Insert(args, ownContext, ctx)
		jobParam = ctx + " " + jobParam
	}
	values, outputs := list(results, "result")

	f.printf("// %s%s calls [%s] within its limit. A denial is a [*%s.DeniedError].\n", decl.Name.Name, wrapperSuffix, fn.Name(), f.use(ratelimitPath))
	f.printf("func %s%s%s%s(%s) ", head, decl.Name.Name, wrapperSuffix, bracketed(typeParams),
		commas(slices.Insert(inputs, 0, ctx+" "+context+".Context", limits+" Limits")))
	call := callee + bracketed(typeArgs) + "(" + commas(args) + ")"
	const do = "%s.Do(%s, %s.engine, %q, func(%s) error {\n"
	if len(results) == 0 {
		f.printf("error {\nreturn "+do+"return %s\n})\n}\n\n", directives, ctx, limits, fn.Path, jobParam, call)
		return
	}
	all := commas(append(values, err))
	f.printf("(%s, %s error) {\n%[2]s = ", commas(outputs), err)
	f.printf(do+"%s = %s\nreturn %s\n})\nreturn %s\n}\n\n", directives, ctx, limits, fn.Path, jobParam, all, call, err, all)
}

func commas(items []string) string { return strings.Join(items, ", ") }

func bracketed(items []string) string {
	if len(items) == 0 {
		return ""
	}
	return "[" + commas(items) + "]"
}

// typesOf spells each type in a signature as the generated file must, and imports what they need.
func (f *file) typesOf(fn annotation.Func) map[ast.Expr]string {
	signature, text := fn.Decl.Type, map[ast.Expr]string{}
	for _, field := range slices.Concat(fields(signature.TypeParams), fields(signature.Params), fields(signature.Results)) {
		if fn.Imports.Is(field.typ, "context", "Context") {
			text[field.typ] = f.use("context") + ".Context"
			continue
		}
		renamed := f.requalify(fn, field.typ)
		var out strings.Builder
		_ = printer.Fprint(&out, token.NewFileSet(), field.typ) // a Builder does not fail
		text[field.typ] = out.String()
		for ident, name := range renamed {
			ident.Name = name
		}
	}
	return text
}

// requalify gives the packages in a type the names that the generated file has for
// them, and returns the names that they had.
func (f *file) requalify(fn annotation.Func, typ ast.Expr) map[*ast.Ident]string {
	before := map[*ast.Ident]string{}
	at := f.pkg.Fset.PositionFor(fn.Decl.Pos(), false)
	var visit func(ast.Node) bool
	visit = func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.Field: // only its type can refer to a package
			ast.Inspect(node.Type, visit)
			return false
		case *ast.SelectorExpr:
			qualifier, ok := node.X.(*ast.Ident)
			if !ok {
				return true
			}
			if importPath, ok := fn.Imports.Path(qualifier.Name); ok && importPath != "C" {
				before[qualifier] = qualifier.Name
				qualifier.Name = f.useAs(importPath, qualifier.Name)
			} else {
				f.problems.Add(at, "%s: cannot tell which import is %s: give the import that name", fn.Name(), qualifier.Name)
			}
			return false
		case *ast.Ident:
			_, declared := f.pkg.Declares(node.Name)
			if fn.Imports.HasDot() && !declared && types.Universe.Lookup(node.Name) == nil && !slices.Contains(outerNames(fn.Decl), node.Name) {
				f.problems.Add(at, "%s: %s comes from a dot import: import its package by name", fn.Name(), node.Name)
			}
		}
		return true
	}
	ast.Inspect(typ, visit)
	return before
}
