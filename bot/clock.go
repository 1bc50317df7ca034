package bot

import (
	"time"

	"github.com/breather/breather/bot/internal/markup"
)

// discordTime converts a time on this machine's clock to Discord's, as far as the difference is known.
func (b *Bot) discordTime(t time.Time) time.Time {
	if b.opts.Now != nil {
		return t
	}
	return t.Add(b.rest.Skew())
}

// timestamp returns a Discord timestamp that counts down to a time on this machine's clock.
func (b *Bot) timestamp(t time.Time) string { return markup.Relative(b.discordTime(t)) }

func (b *Bot) timestampAfter(wait time.Duration) string { return b.timestamp(b.now().Add(wait)) }
