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

// runPlayground runs the bot on a local Discord, for as long as the terminal's input lasts.
func runPlayground(ctx context.Context, s settings) (err error) {
	p, err := playground.Start()
	if err != nil {
		return err
	}
	defer p.Close()
	shareLog(p)

	s.store = cmp.Or(s.store, "memory")
	s.owners = append(s.owners, playground.OwnerID)
	b, err := setUp(ctx, p.Session(), p.Observe(Commands()), s)
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, b.Close()) }()
	if err := p.Attach(b.Bot, Commands()); err != nil {
		return err
	}

	// Closing the bot ends Run. Nothing waits for that, because discordgo takes a
	// second to disconnect, and the local Discord is closing anyway.
	playing, fail := context.WithCancelCause(ctx)
	go func() { fail(b.Run(context.Background())) }()

	if err = p.WaitReady(playing); err == nil {
		err = show(playing, p, s.listen)
	}
	if ctx.Err() != nil {
		return nil
	}
	if cause := context.Cause(playing); cause != nil && !errors.Is(cause, context.Canceled) {
		return cause
	}
	return err
}

// shareLog lets the page show the warnings that the terminal does.
func shareLog(p *playground.Playground) {
	out, flags := log.Writer(), log.Flags()
	slog.SetDefault(slog.New(p.ShareLog(slog.Default().Handler())))
	// SetDefault sends package log to the new handler, but the old one writes through that package.
	log.SetOutput(out)
	log.SetFlags(flags)
}

// show serves the playground's page, and runs its terminal until the input ends.
func show(ctx context.Context, p *playground.Playground, address string) error {
	// The page asks for no password, so it listens only on this machine unless a host is named.
	address = cmp.Or(address, ":0")
	if strings.HasPrefix(address, ":") {
		address = "127.0.0.1" + address
	}
	page, err := listen("-listen", address, web.Handler(p))
	if err != nil {
		return err
	}
	defer page.Close()
	if !page.address.IP.IsLoopback() {
		slog.Warn("anyone who can reach the playground's page can use it, as any user", "address", page.address)
	}

	t := terminal.New(p, terminal.Options{In: os.Stdin, Out: os.Stdout, Page: page.url()})
	log.SetOutput(t.ShareScreen(os.Stderr)) // where slog writes, by default
	return t.Run(ctx)
}
