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

// timestampAfter returns a Discord timestamp that counts down to the end of a wait.
func (b *Bot) timestampAfter(wait time.Duration) string {
	return markup.Relative(b.discordTime(b.now().Add(wait)))
}
