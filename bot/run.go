package bot

import (
	"context"
	"errors"

	"github.com/breather/breather/bot/internal/gateway"
)

// Run starts the bot, connects it and serves until ctx ends; then it closes the
// bot and the session. It adds the intents that the commands need to the session's.
//
// It returns nil after an orderly end. Mistakes in commands and policies come back
// before it connects, as from [Bot.Start]. A failure to connect or to register is
// one line that says what to do.
func (b *Bot) Run(ctx context.Context) error {
	if err := b.Start(); err != nil {
		_ = b.Close() // nothing has run
		return err
	}
	b.session.Lock()
	b.session.Identify.Intents |= b.catalog.Load().intents
	b.session.Unlock()

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	failure := make(chan error, 1)
	go func() {
		defer stop()
		select {
		case err := <-b.fatal:
			failure <- err
		case <-b.accepting.Done():
		case <-ctx.Done():
		}
		close(failure)
	}()

	defer b.session.Client.CloseIdleConnections()
	if err := gateway.Open(ctx, b.session, b.opts.ConnectTimeout); err != nil {
		if ctx.Err() != nil {
			err = <-failure
		}
		return errors.Join(err, b.Close())
	}
	return errors.Join(<-failure, b.Close(), b.session.Close())
}

// fail ends Run with an error, or logs it if the bot is not being run.
func (b *Bot) fail(err error) {
	select {
	case b.fatal <- err:
	default:
		b.logger.Error("could not register the commands", "error", err)
	}
}
