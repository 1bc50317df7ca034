package annotation

import (
	"cmp"
	"go/ast"
	"go/doc"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// describe makes a description from a doc comment: "buy sells an item. It may…"
// gives "Sells an item".
func describe(decl *ast.FuncDecl, fallback string) string {
	text := strings.TrimSuffix(firstSentence(decl.Doc.Text()), ".")
	if rest, ok := strings.CutPrefix(text, decl.Name.Name+" "); ok && !isCommonWord(decl.Name.Name, rest) {
		first, size := utf8.DecodeRuneInString(rest)
		text = string(unicode.ToUpper(first)) + rest[size:]
	}
	if runes := []rune(text); len(runes) > longestDescription {
		text = string(runes[:longestDescription])
		if space := strings.LastIndexByte(text, ' '); space > 0 {
			text = strings.TrimRight(text[:space], ",;:")
		} else {
			text = string(runes[:longestDescription-1])
		}
		text += "…"
	}
	return cmp.Or(text, fallback)
}

// Package doc would end a sentence at these abbreviations. Those of the second kind
// do end one, unless a small letter or a digit follows.
var (
	leadingAbbreviation = regexp.MustCompile(`(?i)\b(e\.g|i\.e|eg|ie|vs|cf|approx|incl|excl|mr|mrs|dr|st)\.\s+`)
	closingAbbreviation = regexp.MustCompile(`\b(etc|a\.m|p\.m|min|max|sec|no|lvl)\.\s+([\p{Ll}\pN(])`)
)

func firstSentence(text string) string {
	const gap = "\x00" // Go source cannot hold it
	text = leadingAbbreviation.ReplaceAllString(text, "${1}."+gap)
	text = closingAbbreviation.ReplaceAllString(text, "${1}."+gap+"${2}")
	return strings.TrimSpace(strings.ReplaceAll(new(doc.Package).Synopsis(text), gap, " "))
}

// isCommonWord reports whether a function's name starts its comment as an ordinary
// word, as in "Buy an item". As a name it is followed by a verb in -s: "Buy sells an item".
func isCommonWord(name, rest string) bool {
	next, _ := cutWord(rest)
	return ast.IsExported(name) && !strings.HasSuffix(next, "s")
}
