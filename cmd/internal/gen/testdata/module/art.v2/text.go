package art

import (
	stdctx "context"
	"text/template"
)

// Name takes another package's template, and imports context under another name.
//
//breather:limit 1/h
func Name(_ stdctx.Context, a, b *template.Template) (string, error) { return a.Name() + b.Name(), nil }
