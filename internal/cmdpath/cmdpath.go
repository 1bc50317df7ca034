// Package cmdpath defines paths, which name everything that can be limited.
//
// A command's path is lower-case words, as in "shop buy". A path with a colon
// or a dot, which no command's name has, is a single name that is kept as
// written: "user:Report User", "button:vote", "example.com/art.Render".
package cmdpath

import (
	"strings"
	"unicode"
)

func isName(path string) bool { return strings.ContainsAny(path, ":.") }

// Normalize returns the usual spelling of a path, so that "/Shop  Buy" is "shop buy".
func Normalize(path string) string {
	path = strings.TrimLeftFunc(strings.TrimSpace(path), func(r rune) bool { return r == '/' || unicode.IsSpace(r) })
	if isName(path) {
		return path
	}
	return strings.Join(strings.Fields(strings.ToLower(path)), " ")
}

// Parent returns the path without its last word, or "" if it has only one.
func Parent(path string) string {
	if isName(path) {
		return ""
	}
	return path[:max(strings.LastIndexByte(path, ' '), 0)]
}

// Covers reports whether path is command or one of its subcommands. The empty
// command covers every path.
func Covers(command, path string) bool {
	rest, ok := strings.CutPrefix(path, command)
	return command == "" || ok && (rest == "" || rest[0] == ' ' && !isName(path))
}

// Longest looks up the path and then each of its parents.
func Longest[V any](m map[string]V, path string) (found string, value V, ok bool) {
	for ; path != ""; path = Parent(path) {
		if value, ok := m[path]; ok {
			return path, value, true
		}
	}
	return "", value, false
}
