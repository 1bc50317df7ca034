package main

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/breather/breather/bot"
)

// serveEndpoint takes interactions over HTTP until ctx ends. Discord calls only HTTPS
// addresses, so put a proxy in front, and save its URL as the Interactions Endpoint URL.
func serveEndpoint(ctx context.Context, b *bot.Bot, s settings) error {
	handler, err := b.HTTPHandler(s.publicKey)
	if err != nil {
		return err
	}
	server, err := listen("-http", s.http, limitReadTime(handler))
	if err != nil {
		return err
	}
	slog.Info("serving interactions", "url", server.url())
	<-ctx.Done()

	// The bot closes first, because it answers new calls while it does.
	err = b.Close()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 15*time.Second)
	defer cancel()
	return errors.Join(err, server.Shutdown(ctx))
}

// limitReadTime keeps a slow sender from holding a connection, since the address is public.
func limitReadTime(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(10 * time.Second)) // our server supports it
		next.ServeHTTP(w, r)
	})
}
