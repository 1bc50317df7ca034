package samples

import (
	"context"
	"errors"
	"log"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/directives"
	"github.com/breather/breather/docs/internal/samples/art"
	"github.com/breather/breather/ratelimit"
)

func TestBothKindsOfWrapperCountEachCaller(t *testing.T) {
	t.Parallel()
	engine := newEngine(t, ratelimit.Options{Now: discordAt(t, evening).Now})
	var drawn art.Image
	generated := func(ctx context.Context) error {
		limits, err := art.NewLimits(engine) // once: declares the package's limits
		if err != nil {
			return err
		}
		image, err := art.RenderLimited(ctx, limits, "a red fox")
		drawn = image
		return err
	}
	wrapped := func(ctx context.Context) error {
		render, err := directives.Wrap(engine, "5/min concurrent 2", art.Render)
		if err != nil {
			return err
		}
		image, err := render(ctx, "a red fox")
		drawn = image
		return err
	}

	for userID, render := range map[string]func(context.Context) error{alice: generated, bob: wrapped} {
		ctx, guildID := t.Context(), home
		ctx = ratelimit.WithCaller(ctx, ratelimit.Call{User: userID, Guild: guildID})
		for range 5 {
			ok(t, render(ctx))
			if drawn != "a red fox" {
				t.Errorf("drew %q", drawn)
			}
		}
		err := render(ctx)
		if denied, ok := errors.AsType[*ratelimit.DeniedError](err); ok {
			log.Print("try again in ", denied.Decision.RetryAfter)
		}
		if !errors.As(err, new(*ratelimit.DeniedError)) || drawn != "" {
			t.Errorf("the sixth call gave %q, %v", drawn, err)
		}
	}
}

// This sample is only compiled. Package directives tests what Watch does.
func Example_devMode() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	session, _ := discordgo.New("Bot token") // never fails
	b, err := bot.New(session, bot.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer b.Close()

	go func() {
		if err := directives.Watch(ctx, b.Engine(), ".", directives.WatchOptions{}); err != nil {
			log.Print(err)
		}
	}()
}
