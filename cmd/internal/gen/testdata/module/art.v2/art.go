// Package art has a function of every shape, and a dot in its import path.
package art

import (
	"context"
	"errors"
	"fmt"
	"html/template"
	"strings"

	"example.com/user/go-odd-name"
)

//go:generate go tool breather gen ../...

// ratelimit has the name of a package that the generated code imports.
const ratelimit = "taken"

// ErrEmpty is for an empty prompt.
var ErrEmpty = errors.New("empty prompt")

// Render draws a prompt.
//
//breather:limit 1/h refund
func Render(ctx context.Context, prompt string) (string, error) {
	if prompt == "" {
		return "", ErrEmpty
	}
	return "a " + prompt, ctx.Err()
}

// Join has no context, several results and a variadic parameter.
//
//breather:limit 1/h
func Join(separator string, parts ...paint.Color) (text string, count int, err error) {
	return strings.Trim(strings.ReplaceAll(fmt.Sprint(parts), " ", separator), "[]"), len(parts), nil
}

// Unnamed has its context second.
//
//breather:limit 1/h
func Unnamed(int, context.Context, *template.Template) error { return nil }

// Shadow has parameters with every name that its wrapper needs.
//
//breather:limit 1/h
func Shadow(ctx, limits, err, directives, context, Shadow, result, _ int) (int, error) {
	return ctx + 2*limits + 3*err + 4*directives + 5*context + 6*Shadow + 7*result, nil
}

// Zero has a type parameter that cannot be inferred, and one with no name.
//
//breather:limit 1/h
func Zero[T ~int | ~string, _ fmt.Stringer](func(struct {
	A int `json:"a"`
	B []T
})) (zero T, err error) {
	return zero, nil
}

// A Painter has limited methods.
type Painter struct{ Strokes int }

// Draw has a pointer receiver.
//
//breather:limit 1/h
func (p *Painter) Draw(_ context.Context, strokes int) error {
	p.Strokes += strokes
	return nil
}

// Rest has an unnamed value receiver.
//
//breather:limit 1/h
func (Painter) Rest() error { return nil }

// A Box is generic.
type Box[T any] struct{ Value T }

// Open is a method of a generic type.
//
//breather:limit 1/h
func (b *Box[T]) Open() (T, error) { return b.Value, nil }
