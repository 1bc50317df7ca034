// Package art is the limited function of docs/annotations.md.
package art

import "context"

// An Image stands for a picture.
type Image string

// Render draws a prompt.
//
//breather:limit 5/min concurrent 2
func Render(ctx context.Context, prompt string) (Image, error) {
	return paint(ctx, prompt)
}

func paint(ctx context.Context, prompt string) (Image, error) {
	return Image(prompt), ctx.Err()
}
