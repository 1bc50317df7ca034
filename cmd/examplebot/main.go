// Examplebot is a small Discord bot that shows what Breather can do. With no token
// it runs on a local Discord, in the terminal and in a browser:
//
//	go run ./cmd/examplebot
//
// Read the files in this order:
//
//	basics.go     commands and their limits
//	shop.go       subcommands, refunds and several windows
//	slow.go       a wait queue and a limit on concurrent calls
//	widgets.go    a button and a context menu
//	limits.yaml   the policy file, which overrides the limits in the code
//	setup.go      the store, the engine and the bot
//	connect.go    running on Discord, with metrics
//	endpoint.go   taking interactions over HTTP, with no gateway
//
// A bot of your own does not need the other files. docs/playground.md has the flags.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/ratelimit/storeurl"
)

const usage = `Usage: examplebot [-policy FILE] [-store URL] [-api URL] [-dev] [-listen ADDR] [-http ADDR]

With DISCORD_TOKEN it connects to Discord. Without, it opens a playground and
contacts nobody. BOT_OWNERS lists its owners' user IDs, with commas between.
-http needs DISCORD_PUBLIC_KEY too.

`

// settings are the flags and the environment.
type settings struct {
	policy, store, api, listen, http string
	dev                              bool

	token, publicKey string
	owners           []string
}

func main() {
	s := settings{
		token:     strings.TrimPrefix(strings.TrimSpace(os.Getenv("DISCORD_TOKEN")), "Bot "),
		publicKey: os.Getenv("DISCORD_PUBLIC_KEY"),
		owners:    strings.Fields(strings.ReplaceAll(os.Getenv("BOT_OWNERS"), ",", " ")),
	}
	flag.StringVar(&s.policy, "policy", "", "the policy `FILE`, which applies again whenever it is saved (default: a built-in one)")
	flag.StringVar(&s.store, "store", "", "the `URL` of the store: memory, file:PATH, postgres://, redis://, rediss://,\nredis-sentinel:// or redis-cluster:// (default: "+defaultStore+" with a token, otherwise memory)")
	flag.StringVar(&s.api, "api", "", "a `URL` in place of https://discord.com, such as a REST proxy's")
	flag.BoolVar(&s.dev, "dev", false, "apply the limits in the source's annotations as they are edited, and clear a saved file's counters")
	flag.StringVar(&s.listen, "listen", "", "the `ADDR` of /metrics and /healthz or, with no token, of the playground's page")
	flag.StringVar(&s.http, "http", "", "the `ADDR` at which to take HTTP interactions, in place of the gateway")
	flag.Usage = func() {
		fmt.Fprint(flag.CommandLine.Output(), usage)
		flag.PrintDefaults()
	}
	flag.Parse()
	if flag.NArg() > 0 {
		fmt.Fprintf(os.Stderr, "examplebot: unexpected argument %q; -h lists the flags\n", flag.Arg(0))
		os.Exit(2)
	}
	if err := run(s); err != nil {
		fmt.Fprintln(os.Stderr, "examplebot:", err)
		os.Exit(1)
	}
}

func run(s settings) error {
	// The Redis client and discordgo have logs of their own. Send them to ours.
	storeurl.RouteRedisLog(slog.Default())
	discordgo.Logger = func(_, _ int, format string, a ...any) { slog.Warn("discordgo", "says", fmt.Sprintf(format, a...)) }

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once

	switch {
	case s.http != "" && (s.token == "" || s.publicKey == ""):
		return errors.New("-http needs DISCORD_TOKEN and DISCORD_PUBLIC_KEY: copy both from the Developer Portal")
	case s.token != "":
		return connect(ctx, s)
	case s.api != "":
		return errors.New("-api needs DISCORD_TOKEN: set it, or leave -api out to open the playground")
	default:
		return runPlayground(ctx, s)
	}
}
