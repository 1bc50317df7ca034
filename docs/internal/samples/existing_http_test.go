package samples

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/breather/breather/bot"
)

func serveInteractions(ctx context.Context, b *bot.Bot, publicKey string, listener net.Listener) error {
	endpoint, err := b.HTTPHandler(publicKey)
	if err != nil {
		return err
	}
	server := &http.Server{Handler: endpoint, ReadTimeout: 10 * time.Second, MaxHeaderBytes: 16 << 10}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	// The bot closes first, so that those who call meanwhile are told to try again.
	return errors.Join(err, b.Close(), server.Shutdown(context.Background()))
}

func TestHTTPInteractions(t *testing.T) {
	t.Parallel()
	d := discordAt(t, time.Now())
	b, err := bot.New(d.Session(), bot.Options{Now: d.Now, Logger: slog.New(slog.DiscardHandler)})
	ok(t, err)
	b.Slash("ping", "Check the bot", "2/10s", says("Pong"))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	ok(t, err)
	stop := inBackground(t, func(ctx context.Context) error { return serveInteractions(ctx, b, d.PublicKey(), listener) })
	url := "http://" + listener.Addr().String()
	ok(t, d.SetEndpoint(url))
	ok(t, d.WaitReady(withTimeout(t), "ping"))

	expect(t, d.As(alice).Slash("/ping"), "Pong")
	if other := discordAt(t, time.Now()); other.SetEndpoint(url) == nil {
		t.Error("the endpoint accepts another application's signature")
	}
	exhaust(t, d.As(alice), "/ping", 1, "Pong")
	stop()
}
