// Package suggest words the helpful part of an error about a mistyped name.
package suggest

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	mostEdits   = 3   // beyond this a name is a different word, however long
	longestWord = 256 // bytes; a longer word is no typo, and is not worth comparing
	mostListed  = 8
	mostQuoted  = 60 // characters
)

// Nearest returns the name that word is most likely a typo of, and whether any is near enough.
// Case is ignored, and one edit (a letter added, dropped, changed or swapped with its neighbour)
// is allowed for every three letters. Of equally near names the earliest wins.
func Nearest(word string, names []string) (string, bool) {
	if word == "" || len(word) > longestWord {
		return "", false
	}
	typed := []rune(strings.ToLower(word))
	nearest, fewest := "", mostEdits+1
	for _, name := range names {
		length := utf8.RuneCountInString(name)
		longer := max(length, len(typed))
		// A word that must be replaced whole, as "x" by "s", resembles nothing.
		allowed := min(max(longer/3, 1), longer-1, fewest-1)
		if longer-min(length, len(typed)) > allowed {
			continue
		}
		if edits := distance(typed, []rune(strings.ToLower(name))); edits <= allowed {
			nearest, fewest = name, edits
		}
	}
	return nearest, fewest <= mostEdits
}

// Hint returns text to append to an error about word: ` (did you mean "max"?)` if a name is near,
// ` (use a, b or c)` if the names are few enough to list, and otherwise nothing.
func Hint(word string, names []string) string {
	if name, ok := Nearest(word, names); ok {
		return " (did you mean " + Quote(name) + "?)"
	}
	if len(names) == 0 || len(names) > mostListed {
		return ""
	}
	last := len(names) - 1
	if last == 0 {
		return " (use " + names[0] + ")"
	}
	return " (use " + strings.Join(names[:last], ", ") + " or " + names[last] + ")"
}

// Quote quotes input for an error message, cutting it short with an ellipsis after 60 characters.
func Quote(text string) string {
	characters := 0
	for offset := range text {
		if characters == mostQuoted {
			return strconv.Quote(text[:offset] + "…")
		}
		characters++
	}
	return strconv.Quote(text)
}

// distance is the optimal string alignment distance, keeping only the three rows that it needs.
func distance(a, b []rune) int {
	width := len(b) + 1
	rows := make([]int, 3*width)
	row := rows[:width]
	for j := range row {
		row[j] = j
	}
	for i := range a {
		// The three rows are used in turn.
		previous := row
		older := rows[(i+2)%3*width:][:width]
		row = rows[(i+1)%3*width:][:width]
		row[0] = i + 1
		for j := range b {
			change := previous[j]
			if a[i] != b[j] {
				change++
			}
			row[j+1] = min(change, previous[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
