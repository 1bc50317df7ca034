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

const twinSuffix = "Limited"

// twins writes the limited twins and the type Limits. A twin takes a Limits, which
// only NewLimits makes, so it cannot count on an engine that lacks its policy.
func (f *file) twins(funcs []annotation.Func) {
	if len(funcs) == 0 {
		return
	}
	f.declare("Limits", funcs[0])
	f.declare("NewLimits", funcs[0])
	f.shadows.add("engine", "err")
	f.use(directivesPath)
	f.printf(`// Limits is what the package's limited twins count on. [NewLimits] makes one.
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
		f.declare(fn.Name()+twinSuffix, fn)
		f.twin(fn)
	}
}

func (f *file) twin(fn annotation.Func) {
	decl, context, directives := fn.Decl, f.use("context"), f.use(directivesPath)
	params, results := fields(decl.Type.Params), fields(decl.Type.Results)
	results = results[:len(results)-1]
	ownContext := slices.IndexFunc(params, func(p field) bool { return fn.Imports.Is(p.typ, "context", "Context") })
	typeText := f.typesOf(fn)

	// The names that the body needs come first, and parameters make way for them.
	scope := names{}
	scope.add(outerNames(decl)...)
	scope.add(context, directives, "error")
	head, callee := "", decl.Name.Name
	if decl.Recv != nil {
		receiver := receiverOf(decl)
		head, callee = "("+receiver.String()+") ", receiver.name+"."+callee
	} else {
		scope.add(callee)
	}
	ctx, limits, err := scope.fresh("ctx"), scope.fresh("limits"), scope.fresh("err")
	list := func(fields []field, unnamed string) (names, declarations []string) {
		for _, field := range fields {
			name := scope.fresh(cmp.Or(field.name, unnamed))
			names, declarations = append(names, name), append(declarations, name+" "+typeText[field.typ])
		}
		return names, declarations
	}

	var typeArgs, typeParams []string
	for _, p := range fields(decl.Type.TypeParams) {
		if p.name == "" {
			p.name = unused("T", func(name string) bool { _, declared := f.pkg.Declares(name); return declared || scope[name] })
			scope.add(p.name)
		}
		typeArgs, typeParams = append(typeArgs, p.name), append(typeParams, p.name+" "+typeText[p.typ])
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
		args, jobParam = slices.Insert(args, ownContext, ctx), ctx+" "+jobParam
	}
	values, outputs := list(results, "result")

	f.printf("// %s%s calls [%s] within its limit. A denial is a [*%s.DeniedError].\n", decl.Name.Name, twinSuffix, fn.Name(), f.use(ratelimitPath))
	f.printf("func %s%s%s%s(%s) ", head, decl.Name.Name, twinSuffix, bracketed(typeParams),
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
	before, at := map[*ast.Ident]string{}, f.pkg.Fset.PositionFor(fn.Decl.Pos(), false)
	var visit func(ast.Node) bool
	visit = func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.Field: // whose names are not references
			ast.Inspect(node.Type, visit)
			return false
		case *ast.SelectorExpr:
			qualifier, ok := node.X.(*ast.Ident)
			if !ok {
				return true
			}
			if importPath, ok := fn.Imports.Path(qualifier.Name); ok && importPath != "C" {
				before[qualifier], qualifier.Name = qualifier.Name, f.useAs(importPath, qualifier.Name)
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
