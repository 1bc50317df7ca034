package main

import (
	"cmp"
	"context"
	"errors"
	"log"
	"log/slog"
	"os"
	"strings"

	"github.com/breather/breather/cmd/internal/playground"
	"github.com/breather/breather/cmd/internal/playground/terminal"
	"github.com/breather/breather/cmd/internal/playground/web"
)

// play runs the bot on a local Discord, for as long as the terminal's input lasts.
func play(ctx context.Context, s settings) (err error) {
	p, err := playground.Start()
	if err != nil {
		return err
	}
	defer p.Close()

	s.store, s.owners = cmp.Or(s.store, "memory"), append(s.owners, playground.OwnerID)
	b, err := setUp(ctx, p.Session(), p.Observe(Commands()), s)
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, b.Close()) }()
	if err := p.Attach(b.Bot, Commands()); err != nil {
		return err
	}

	// Closing the bot ends Run. Nothing waits for that, as discordgo takes a second
	// to say goodbye to a Discord that is about to go.
	playing, fail := context.WithCancelCause(ctx)
	go func() { fail(b.Run(context.Background())) }()

	if err = p.WaitReady(playing); err == nil {
		err = show(playing, p, s.listen)
	}
	if cause := context.Cause(playing); ctx.Err() != nil {
		return nil
	} else if cause != nil && !errors.Is(cause, context.Canceled) {
		return cause
	}
	return err
}

func show(ctx context.Context, p *playground.Playground, address string) error {
	// The page asks for no password, so it leaves this machine only if a host is named.
	if address = cmp.Or(address, ":0"); strings.HasPrefix(address, ":") {
		address = "127.0.0.1" + address
	}
	page, err := listen(address, web.Handler(p))
	if err != nil {
		return err
	}
	defer page.Close()
	if !page.address.IP.IsLoopback() {
		slog.Warn("anyone who can reach the playground's page can use it, as any user", "address", page.address)
	}

	t := terminal.New(p, terminal.Options{In: os.Stdin, Out: os.Stdout, Page: page.url()})
	log.SetOutput(t.Aside(os.Stderr)) // where slog writes, by default
	return t.Run(ctx)
}
