package bot

import (
	"cmp"
	"context"
	"errors"

	"github.com/breather/breather/bot/internal/gateway"
)

// Run starts the bot, connects it and serves until ctx ends; then it closes the
// bot and the session, which takes at most [Options.ShutdownTimeout] and 6 seconds.
// It adds the intents that the commands need to the session's.
//
// Run does the reconnecting in place of discordgo, and stays within Discord's limits
// on it. For that it turns off the session's ShouldReconnectOnError, and wraps its
// Dialer and Client. Set those first, and leave opening and closing the session to Run.
//
// It returns nil after an orderly end. Mistakes in commands and policies come back
// before it connects, as from [Bot.Start]. Other errors are one line that says what
// to do: the first connection failed, or Discord refuses the token, the intents, the
// shard or [Options.Guild]. Any other failure is logged, and the bot carries on.
func (b *Bot) Run(ctx context.Context) error {
	if err := b.Start(); err != nil {
		_ = b.Close() // nothing has run
		return err
	}
	b.session.Lock()
	b.session.Identify.Intents |= b.catalog.Load().intents
	b.session.Unlock()

	connection, err := gateway.New(b.session, gateway.Options{Timeout: b.opts.ConnectTimeout, Logger: b.logger, Speedup: b.retrySpeedup})
	if err != nil {
		return errors.Join(err, b.Close())
	}
	defer b.session.Client.CloseIdleConnections()
	defer connection.Close() // after the bot, which answers new calls while it closes

	ctx, stop := context.WithCancel(ctx)
	failure := make(chan error, 1)
	go func() {
		defer close(failure)
		defer stop()
		select {
		case err := <-b.fatal:
			failure <- err
		case <-b.accepting.Done():
		case <-ctx.Done():
		}
	}()
	err = connection.Keep(ctx)
	stop()
	return errors.Join(cmp.Or(err, <-failure), b.Close())
}

// fail ends Run with an error, or logs it if the bot is not being run.
func (b *Bot) fail(err error) {
	select {
	case b.fatal <- err:
	default:
		b.logger.Error("could not register the commands", "error", err)
	}
}
