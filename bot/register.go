package bot

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/breather/breather/bot/internal/gateway"
	"github.com/breather/breather/bot/internal/register"
	"github.com/breather/breather/bot/internal/rest"
)

// askToRegister does nothing if a request is already waiting.
func (b *Bot) askToRegister() {
	select {
	case b.connected <- struct{}{}:
	default:
	}
}

// keepRegistered brings Discord up to date whenever it is asked to and the
// commands have changed. It tries again after a failure that may pass.
func (b *Bot) keepRegistered() {
	var registered *catalog
	var retry <-chan time.Time
	for pause := time.Second; ; {
		select {
		case <-b.connected:
		case <-retry:
		case <-b.accepting.Done():
			return
		}
		c := b.catalog.Load()
		application, _ := b.identity()
		if c == registered || application == "" || len(c.definitions) == 0 {
			continue
		}
		switch err := b.register(b.accepting, application, c); {
		case err == nil:
			registered = c
		case b.accepting.Err() != nil:
		case rest.Lasting(err):
			b.fail(b.explainRefusal(err))
		default:
			b.logger.Warn("could not register the commands; trying again", "in", pause, "error", err)
			retry, pause = time.After(pause), min(2*pause, 5*time.Minute)
		}
	}
}

func (b *Bot) register(ctx context.Context, application string, c *catalog) error {
	written, err := register.Sync(ctx, b.rest, register.Scope{Application: application, Guild: b.opts.Guild}, c.definitions)
	if written > 0 {
		b.logger.Info("registered commands", "changed", written)
	}
	return err
}

func (b *Bot) explainRefusal(err error) error {
	switch status := rest.Status(err); {
	case status == http.StatusUnauthorized:
		return gateway.ErrToken
	case status == http.StatusForbidden && b.opts.Guild != "":
		return fmt.Errorf("cannot register commands in server %s: invite the bot there with the applications.commands scope", b.opts.Guild)
	default:
		return err
	}
}
