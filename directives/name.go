package directives

import (
	"fmt"
	"net/url"
	"reflect"
	"regexp"
	"runtime"
	"runtime/debug"
	"strings"
)

var (
	// symbolShape matches "pkg.Func" and "pkg.Type.Method". The linker escapes any
	// dot in the last element of an import path.
	symbolShape = regexp.MustCompile(`^((?:[^:{]*/)?[^./:{]+)\.([\pL\pN_]+(?:\.[\pL\pN_]+)?)$`)
	// A function literal is named by its position in the function around it, so an edit can rename it.
	literalName = regexp.MustCompile(`\.func\d+$`)
)

// qualifiedName gives the name that the generator gives too: "example.com/art.Render",
// "example.com/art.Painter.Draw" or "main.render".
func qualifiedName(fn reflect.Value) (string, error) {
	symbol := runtime.FuncForPC(fn.Pointer()).Name()
	// Type arguments, a pointer receiver's brackets and a method value's suffix are not part of the name.
	name := strings.NewReplacer("[...]", "", "(*", "", ")", "").Replace(strings.TrimSuffix(symbol, "-fm"))
	parts := symbolShape.FindStringSubmatch(name)
	if parts == nil || parts[1] == "reflect" || literalName.MatchString(symbol) {
		return "", fmt.Errorf("directives: %s has no name that outlasts a rebuild: give it one with WrapAs", symbol)
	}
	pkg, err := url.PathUnescape(parts[1])
	if err != nil {
		return "", fmt.Errorf("directives: cannot read the name %s (give it one with WrapAs): %w", symbol, err)
	}
	// go test builds a package main under its import path.
	if info, ok := debug.ReadBuildInfo(); ok && info.Path == pkg {
		pkg = "main"
	}
	return pkg + "." + parts[2], nil
}
