// Package markup writes Discord's message text.
package markup

import (
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"
)

// Discord's limits on text.
const (
	MaxContent     = 2000
	MaxTitle       = 256
	MaxDescription = 4096
	MaxField       = 1024
	MaxChoice      = 100
	MaxLabel       = 80
)

// Escape returns text as one line that Discord shows as written, with no
// formatting, link or mention.
func Escape(text string) string {
	var out strings.Builder
	for i, r := range oneLine(text) {
		if strings.ContainsRune("\\*_~`|<>[]#", r) || r == '-' && i == 0 {
			out.WriteByte('\\')
		}
		out.WriteRune(r)
		if r == '@' {
			out.WriteRune('\u200b')
		}
	}
	return strings.ReplaceAll(out.String(), "://", `\://`)
}

// Code returns text as inline code.
func Code(text string) string { return "`" + strings.ReplaceAll(oneLine(text), "`", "'") + "`" }

// oneLine also drops the characters that would reverse the text after them.
func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.Is(unicode.Bidi_Control, r):
			return -1
		case unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp):
			return ' '
		default:
			return r
		}
	}, text)
}

// Length counts UTF-16 units, which is never less than Discord's count.
func Length(text string) (n int) {
	for _, r := range text {
		n += utf16.RuneLen(r)
	}
	return n
}

// Cut shortens text to a [Length] of at most limit, ending it with an ellipsis.
func Cut(text string, limit int) string {
	if Length(text) <= limit {
		return text
	}
	n := 0
	for i, r := range text {
		n += utf16.RuneLen(r)
		if n >= limit {
			text = text[:i]
			break
		}
	}
	return strings.TrimRight(text, `\`) + "…"
}

// Lines joins as many whole lines as fit into limit, and counts the rest.
func Lines(lines []string, limit int) string {
	return LinesWith(lines, limit, func(count int) string { return fmt.Sprintf("…and %d more", count) })
}

// LinesWith is [Lines] with another last line, which must be shorter than limit.
func LinesWith(lines []string, limit int, more func(count int) string) string {
	if all := strings.Join(lines, "\n"); Length(all) <= limit {
		return all
	}
	room := limit - Length(more(len(lines)))
	n := 0
	for ; Length(lines[n]) < room; n++ {
		room -= Length(lines[n]) + 1
	}
	return strings.Join(append(lines[:n:n], more(len(lines)-n)), "\n")
}

// Relative is a timestamp that counts down, as in "in 5 seconds". It is rounded
// up, so that nobody is told to come back too early.
func Relative(t time.Time) string { return fmt.Sprintf("<t:%d:R>", ceilSeconds(t)) }

// Absolute is a timestamp that shows the date and time in the reader's zone.
func Absolute(t time.Time) string { return fmt.Sprintf("<t:%d:f>", ceilSeconds(t)) }

func ceilSeconds(t time.Time) int64 { return t.Add(time.Second - 1).Unix() }

// User mentions a user.
func User(id string) string { return "<@" + id + ">" }

// Channel mentions a channel, a thread or a category.
func Channel(id string) string { return "<#" + id + ">" }
