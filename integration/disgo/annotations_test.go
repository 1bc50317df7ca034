package disgo_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/disgoorg/disgo/discord"
	"github.com/disgoorg/disgo/handler"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/cmd/integration/disgo/handlers"
	"github.com/breather/breather/directives"
	"github.com/breather/breather/ratelimit"
)

func addWork(b *bot.Bot, router *handler.Mux, bank handlers.Bank) {
	handlers.DeclareLimits(b)
	router.Group(func(r handler.Router) {
		r.Use(limit(b, "work"))
		r.Command("/work", bank.Work)
	})
}

func TestAnAnnotatedHandlerHasALimitThatReloads(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	addWork(r.bot, r.router, handlers.Bank{Pay: func() error {
		if r.broken.Load() {
			return errBroken
		}
		return nil
	}})
	r.open(append(ownCommands(), discord.SlashCommandCreate{Name: "work", Description: "Earn coins"}))
	user := r.discord.As(alice)
	r.broken.Store(true)
	r.shows(user.Slash("/work"), errBroken.Error())
	r.broken.Store(false)
	r.shows(user.Slash("/work"), "10 coins")
	r.shows(user.Slash("/work"), cooldown)

	source := t.TempDir()
	r.must(os.CopyFS(source, os.DirFS("handlers")))
	reloaded := make(chan struct{}, 10)
	r.bot.Engine().SubscribeTo(ratelimit.EventReload, func(ratelimit.Event) { reloaded <- struct{}{} })
	var watching sync.WaitGroup
	t.Cleanup(watching.Wait)
	watching.Go(func() {
		if err := directives.Watch(t.Context(), r.bot.Engine(), source, directives.WatchOptions{Logger: slog.New(slog.DiscardHandler)}); err != nil {
			t.Error(err)
		}
	})
	text, err := os.ReadFile("handlers/handlers.go")
	r.must(err)
	// The rename keeps the start of dev mode from meeting half a file.
	r.must(os.WriteFile(filepath.Join(source, "new"), []byte(strings.Replace(string(text), "1/1h", "2/1h", 1)), 0o600))
	r.must(os.Rename(filepath.Join(source, "new"), filepath.Join(source, "handlers.go")))
	select {
	case <-reloaded:
	case <-r.ctx.Done():
		t.Fatal("the save had no effect")
	}
	for _, want := range []string{"10 coins", "10 coins", cooldown} {
		r.shows(user.Slash("/work"), want)
	}
}
