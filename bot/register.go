package bot

import (
	"fmt"
	"net/http"
	"slices"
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
	pause := time.Second
	for {
		due := false
		select {
		case <-b.connected:
		case <-retry:
			due = true
		case <-b.accepting.Done():
			return
		}
		c := b.catalog.Load()
		if c == registered && !due || len(c.definitions) == 0 {
			continue
		}
		application, err := b.applicationID()
		if application == "" && err == nil {
			continue
		}
		var result register.Result
		if err == nil {
			result, err = register.Sync(b.accepting, b.rest, register.Scope{Application: application, Guild: b.opts.Guild}, b.translated(c.definitions), c.offers)
		}
		b.logRegistration(result)
		switch status := rest.Status(err); {
		case err == nil:
			registered = c
			pause = time.Second
			if slices.ContainsFunc(result.Refused, func(r register.Refusal) bool { return r.MayPass }) {
				retry = time.After(time.Hour)
			}
		case b.accepting.Err() != nil:
		case status == http.StatusUnauthorized:
			b.fail(gateway.ErrToken)
		case status == http.StatusForbidden && b.opts.Guild != "" && registered == nil:
			b.fail(fmt.Errorf("cannot register commands in server %s: invite the bot there with the applications.commands scope", b.opts.Guild))
		default:
			wait := max(pause, rest.RetryAfter(err))
			b.logger.Warn("could not register the commands; trying again", "in", wait, "error", err)
			retry = time.After(wait / time.Duration(max(b.retrySpeedup, 1)))
			pause = min(2*pause, 5*time.Minute)
		}
	}
}

func (b *Bot) logRegistration(result register.Result) {
	if result.Written > 0 {
		b.logger.Info("registered commands", "changed", result.Written)
	}
	for _, r := range result.Refused {
		b.logger.Error("Discord refused a command", "command", r.Command, "reason", r.Reason)
	}
	if len(result.Restricted) > 0 {
		b.logger.Info("these commands declare no Permissions, so they keep those that Discord has", "commands", result.Restricted)
	}
}
