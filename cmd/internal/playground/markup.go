package playground

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Text is a message's text, with Discord's markup read.
type Text []Run

// A Run is a stretch of text in one style.
type Run struct {
	Text    string `json:"text"`
	Bold    bool   `json:"bold,omitzero"`
	Italic  bool   `json:"italic,omitzero"`
	Code    bool   `json:"code,omitzero"`
	Mention bool   `json:"mention,omitzero"`
	// Time is set for a timestamp, in place of Text. A Relative one counts down.
	Time     time.Time `json:"time,omitzero"`
	Relative bool      `json:"relative,omitzero"`
}

// At is the run's text as it reads at a moment.
func (r Run) At(now time.Time) string {
	switch {
	case r.Time.IsZero():
		return r.Text
	case !r.Relative:
		return r.Time.Format("2 January 2006 15:04")
	case r.Time.After(now):
		// The bot has rounded up already, and doing it twice would overstate the wait.
		return "in " + FormatDuration(max(r.Time.Sub(now).Truncate(time.Second), time.Second))
	default:
		return FormatDuration(now.Sub(r.Time)) + " ago"
	}
}

// FormatDuration writes a length of time in its largest fitting unit, as in "8 seconds".
func FormatDuration(d time.Duration) string {
	const day = 24 * time.Hour
	size, unit := time.Second, "second"
	switch {
	case d >= 2*day:
		size, unit = day, "day"
	case d >= 2*time.Hour:
		size, unit = time.Hour, "hour"
	case d >= 2*time.Minute:
		size, unit = time.Minute, "minute"
	}
	n := max(d.Round(size)/size, 1)
	if n > 1 {
		unit += "s"
	}
	return fmt.Sprintf("%d %s", n, unit)
}

// Sanitize replaces each character that could control a terminal or reorder the
// text around it. Line breaks stay.
func Sanitize(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\n':
			return r
		case r == '\t':
			return ' '
		case r == '\u200b': // a zero-width space only keeps a mention from pinging
			return -1
		case unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp):
			return unicode.ReplacementChar
		default:
			return r
		}
	}, text)
}

// token matches the markup that bots commonly write. Its groups are those of markup.read.
var token = regexp.MustCompile(`(?s)\\([[:punct:]])` +
	"|```(?:\\w*\n)?(.+?)\n?```|`([^`]+)`" +
	`|\*\*((?:\\.|[^\\])+?)\*\*|\*((?:\\.|[^\\*\s])(?:\\.|[^\\*])*)\*` +
	`|<(@[!&]?|#)(\d+)>|<t:(\d{1,11})(?::([a-zA-Z]))?>|:([a-z_]+):`)

// markup reads Discord's message text.
type markup struct {
	roles []Named
	style Run
}

func (m markup) parse(source string) (text Text) {
	for source != "" {
		groups := token.FindStringSubmatch(source)
		if groups == nil {
			return text.add(m.run(source))
		}
		at := token.FindStringIndex(source)
		text = text.add(m.run(source[:at[0]]))
		for _, r := range m.read(groups) {
			text = text.add(r)
		}
		source = source[at[1]:]
	}
	return text
}

func (m markup) read(groups []string) Text {
	escaped := groups[1]
	code := groups[2] + groups[3]
	bold, italic := groups[4], groups[5]
	sigil, id := groups[6], groups[7]
	seconds, format := groups[8], groups[9]
	shortcode := groups[10]
	switch {
	case escaped != "":
		return Text{m.run(escaped)}
	case code != "":
		m.style.Code = true
		return Text{m.run(code)}
	case bold != "":
		m.style.Bold = true
		return m.parse(bold)
	case italic != "":
		m.style.Italic = true
		return m.parse(italic)
	case id != "":
		m.style.Mention = true
		return Text{m.run(m.mention(sigil, id))}
	case seconds != "":
		unix, _ := strconv.ParseInt(seconds, 10, 64) // eleven digits always fit
		m.style.Time = time.Unix(unix, 0)
		m.style.Relative = format == "R"
		return Text{m.style}
	default:
		return Text{m.run(emoji(shortcode))}
	}
}

func (m markup) run(text string) Run {
	m.style.Text = Sanitize(text)
	return m.style
}

func (m markup) mention(sigil, id string) string {
	switch {
	case sigil == "#":
		return "#" + NameOf(append(Channels(), Named{categoryID, "play"}), id)
	case sigil != "@&":
		return "@" + NameOf(Users(), id)
	case id == guildID:
		return "@everyone"
	default:
		return "@" + NameOf(m.roles, id)
	}
}

// add appends a run, joining it to the last one if they look alike.
func (t Text) add(r Run) Text {
	if r.Text == "" && r.Time.IsZero() {
		return t
	}
	if n := len(t) - 1; n >= 0 && r.Time.IsZero() && !r.Mention {
		last := t[n]
		last.Text = r.Text // so that only the styles are compared
		if last == r {
			t[n].Text += r.Text
			return t
		}
	}
	return append(t, r)
}

// emoji knows the shortcodes that a bot's notices are likely to have.
func emoji(shortcode string) string {
	known := map[string]string{
		"hourglass_flowing_sand": "⏳", "hourglass": "⌛", "stopwatch": "⏱️", "alarm_clock": "⏰",
		"warning": "⚠️", "no_entry_sign": "🚫", "no_entry": "⛔", "stop_sign": "🛑", "x": "❌",
		"white_check_mark": "✅", "lock": "🔒", "snail": "🐌", "turtle": "🐢", "zzz": "💤", "fire": "🔥",
		"grey_question": "❔", "question": "❓", "gift": "🎁", "rocket": "🚀", "zap": "⚡", "tada": "🎉",
	}
	if picture, ok := known[shortcode]; ok {
		return picture
	}
	return ":" + shortcode + ":"
}
