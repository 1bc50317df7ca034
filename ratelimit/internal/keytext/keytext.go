// Package keytext makes any text safe as one part of a colon-separated key.
package keytext

import "net/url"

// Append appends text, percent-encoding the separator and whatever means
// something to a glob pattern or a Redis hash tag.
func Append(key []byte, text string) []byte {
	const hex = "0123456789ABCDEF"
	for i := range len(text) {
		if c := text[i]; special(c) {
			key = append(key, '%', hex[c>>4], hex[c&0xF])
		} else {
			key = append(key, c)
		}
	}
	return key
}

func special(c byte) bool {
	switch c {
	case ':', '%', '*', '?', '[', ']', '\\', '{', '}':
		return true
	}
	return c < ' '
}

// Escape is [Append] for a string.
func Escape(text string) string { return string(Append(nil, text)) }

// Unescape reverses [Escape].
func Unescape(part string) (string, error) { return url.PathUnescape(part) }
