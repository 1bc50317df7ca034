package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"sync/atomic"

	"github.com/bwmarrin/discordgo"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/breather/breather/internal/discordapi"
	"github.com/breather/breather/ratelimit/prom"
)

// defaultStore keeps cooldowns across restarts.
const defaultStore = "file:examplebot.db"

// permissions are what the bot needs to answer text commands.
const permissions = discordgo.PermissionViewChannel | discordgo.PermissionSendMessages |
	discordgo.PermissionSendMessagesInThreads | discordgo.PermissionEmbedLinks | discordgo.PermissionReadMessageHistory

// connect runs the bot on Discord until ctx ends.
func connect(ctx context.Context, s settings) (err error) {
	session, err := discordgo.New("Bot " + s.token)
	if err != nil {
		return err
	}
	if s.api != "" {
		if err := discordapi.Redirect(session, s.api); err != nil {
			return err
		}
	}
	session.AddHandlerOnce(logInvite)

	s.store = cmp.Or(s.store, defaultStore)
	b, err := setUp(ctx, session, Commands(), s)
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, b.Close()) }()

	if s.listen != "" {
		metrics := prom.New(b.Engine(), prom.Options{})
		defer metrics.Close()
		server, err := listen("-listen", s.listen, monitor(session, metrics, s.http == ""))
		if err != nil {
			return err
		}
		defer server.Close()
		slog.Info("serving /metrics and /healthz", "url", server.url())
	}
	if s.http != "" {
		return serveEndpoint(ctx, b.Bot, s)
	}
	return b.Run(ctx)
}

// logInvite logs the link that adds the bot to a server.
func logInvite(_ *discordgo.Session, ready *discordgo.Ready) {
	if ready.User == nil {
		return
	}
	id := ready.User.ID
	if ready.Application != nil {
		id = ready.Application.ID
	}
	link := fmt.Sprintf("https://discord.com/oauth2/authorize?client_id=%s&scope=bot+applications.commands&permissions=%d", id, permissions)
	slog.Info("connected", "as", ready.User.Username, "invite", link)
}

// monitor serves the metrics, and a health check that passes while the bot is connected.
// A bot that uses no gateway always passes.
func monitor(session *discordgo.Session, metrics prometheus.Collector, usesGateway bool) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(metrics, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))

	var connected atomic.Bool
	session.AddHandler(func(*discordgo.Session, *discordgo.Connect) { connected.Store(true) })
	session.AddHandler(func(*discordgo.Session, *discordgo.Disconnect) { connected.Store(false) })

	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		if usesGateway && !connected.Load() {
			http.Error(w, "not connected to Discord", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	return mux
}
