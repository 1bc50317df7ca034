// Program calls each wrapper twice, and then the same function wrapped by hand.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"text/template"
	"time"

	"example.com/user/art.v2"
	"github.com/breather/breather/directives"
	"github.com/breather/breather/ratelimit"
)

//breather:limit 1/h
func local() error { return nil }

func main() {
	ctx, engine := context.Background(), must(ratelimit.New(ratelimit.Options{}))
	limits, own := must(art.NewLimits(engine)), must(NewLimits(engine))
	painter, box := &art.Painter{}, &art.Box[int]{Value: 7}

	show(art.RenderLimited(ctx, art.Limits{}, "fox"))
	show(art.RenderLimited(ctx, limits, ""))
	for range 2 {
		show(art.RenderLimited(ctx, limits, "fox"))
		show(art.JoinLimited(ctx, limits, "+", "red", "blue"))
		show(art.UnnamedLimited(ctx, limits, 1, nil))
		show(art.ShadowLimited(ctx, limits, 1, 2, 3, 4, 5, 6, 7, 8))
		show(art.ZeroLimited[int, time.Month](ctx, limits, nil))
		show(painter.DrawLimited(ctx, limits, 3), painter)
		show(painter.RestLimited(ctx, limits))
		show(box.OpenLimited(ctx, limits))
		show(art.NameLimited(ctx, limits, template.New("a"), template.New("b")))
		show(localLimited(ctx, own))
		fmt.Println()
	}
	show(must(directives.Wrap(engine, "", art.Render))(ctx, "fox"))
	show(must(directives.Wrap(engine, "", art.Zero[string, time.Month]))(nil))
	show(must(directives.Wrap(engine, "", painter.Draw))(ctx, 1))
	show(must(directives.Wrap(engine, "", art.Painter.Rest))(*painter))
	show(must(directives.Wrap(engine, "", box.Open))())
	show(must(directives.Wrap(engine, "", local))())
	show(art.RenderLimited(ratelimit.WithCaller(ctx, ratelimit.Call{User: "1"}), limits, "hen"))
}

func show(values ...any) {
	for i, value := range values {
		err, _ := value.(error)
		if denied, ok := errors.AsType[*ratelimit.DeniedError](err); ok {
			values[i] = "denied by " + denied.Decision.Results()[0].Key
		}
	}
	fmt.Println(values...)
}

func must[T any](value T, err error) T {
	if err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	return value
}
