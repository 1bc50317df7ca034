package policyfile

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/breather/breather/internal/suggest"
)

const (
	noBreakSpace = "\u00a0"
	smartQuotes  = "“”„‘’‚«»"

	// The parser's own errors, or how they start.
	unclosedQuote = "found unexpected end of stream"
	missingColon  = "could not find expected ':'"
	missingComma  = "did not find expected ','"

	hasNoBreakSpace = "a no-break space stands where YAML needs a plain one, as happens in text copied from a web page (type it again)"
	hasSmartQuotes  = `curly quotes are not quotes to YAML (use straight ones: "...")`
	startsWithBrace = `text that starts with "{" needs quotes, as in "{retry} is when you can go again"`
	withoutPrefix   = `a key cannot start with "!" (name a text command without its prefix)`
	slashComment    = `comments start with "#", not with "/" (JSON itself has none)`
)

var (
	parserError    = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)$`)
	unknownAnchor  = regexp.MustCompile(`^unknown anchor '(.*)' referenced$`)
	tabIndent      = regexp.MustCompile(`^ *(- *)?\t`)
	questionInText = regexp.MustCompile(`[^\s\[{,] *\?`)
	// quotedText finds whole strings and comments, in which anything may stand.
	quotedText = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|(?:^|[\s\[{,])'[^']*'|(?:^|\s)#.*`)
)

// A commonMistake is a way of writing that YAML refuses, and the pattern of its lines.
type commonMistake struct {
	pattern *regexp.Regexp
	message string
}

var commonMistakes = []commonMistake{
	{regexp.MustCompile("^\\s*```"), "a Markdown code fence was copied with the text (delete the line)"},
	{regexp.MustCompile(`(:\s|[\[{,]|^\s*-\s)\s*\*([\s/,]|$)`), `a value that starts with "*" needs quotes, as in "*/5 * * * *"`},
	{regexp.MustCompile(`(:\s|[\[{,]|^\s*-\s|^)\s*@`), `a value that starts with "@" needs quotes, as in "@daily"`},
	{regexp.MustCompile(`:\s+\{\w+\}`), startsWithBrace},
	{regexp.MustCompile(`[\[{].*:\s[^\[\]{},:]*[^\s\[\]{},:]\s*\{\w+\}`), `inside braces, text with a {placeholder} needs quotes`},
	{regexp.MustCompile(`^%YAML\s`), `a "%YAML" line must give version 1.1 or 1.2, and be followed by a line "---" (or delete it)`},
	{regexp.MustCompile("(:\\s|^)\\s*[`%]"), "text that starts with \"`\" or \"%\" needs quotes"},
	{regexp.MustCompile(`^\s*![^!]`), withoutPrefix},
	{regexp.MustCompile(`(^|[:\[{,-])\s*[` + smartQuotes + `]`), hasSmartQuotes},
	{regexp.MustCompile(`[:-]` + noBreakSpace), hasNoBreakSpace},
	{regexp.MustCompile(`^\s*//`), slashComment},
	{regexp.MustCompile(`^(<{7}|={7}|>{7})`), "the file holds an unresolved merge conflict"},
	{regexp.MustCompile(`^\s*[\w -]+:[^\s:][^:]*$`), "a colon needs a space after it"},
	{regexp.MustCompile(`^\s*[\w -]+=[^:]*$`), `YAML has "key: value", not "key = value"`},
	{regexp.MustCompile(`^[^\[{]*:\s+[^\s\[{&!][^\[{]*:(\s|$)`), `text that holds ": " or ends in ":" needs quotes`},
}

// plainWords are for the parser's errors where no common mistake explains them.
var plainWords = map[string]string{
	"did not find expected key":                              "the line does not fit those above it (check its indentation and quotes)",
	"did not find expected '-' indicator":                    "the line does not fit the list above it (check its indentation)",
	"did not find expected ',' or ']'":                       `a list lacks a "," or its closing "]"`,
	"did not find expected ',' or '}'":                       `a map lacks a "," or its closing "}"`,
	"did not find expected node content":                     `a value is missing, or a "[" or "{" is never closed`,
	missingColon:                                             `expected "key: value"`,
	"mapping values are not allowed in this context":         `a key cannot start here (check the indentation, and that the line above has its ":")`,
	"block sequence entries are not allowed in this context": `a list cannot start here (put each "-" on a line of its own, or quote the text)`,
	unclosedQuote: "a quote is never closed",
	"did not find expected alphabetic or numeric character": `text that starts with "*" or "&" needs quotes`,
	"found unknown escape character":                        `a backslash in double quotes must be doubled (or use single quotes)`,
}

// explainSyntax names the cause of the parser's error, and its line. The parser had
// taken in text when it failed.
func explainSyntax(text []byte, err error) *fault {
	start, problem := splitError(err)
	if strings.HasPrefix(problem, "exceeded max depth") {
		return &fault{start, tooDeep}
	}
	switch problem {
	case unclosedQuote, missingColon:
		// These show only later, but the parser knows where they began.
		text = firstLines(text, start)
	default:
		var before error
		text, before = shortestFailing(text, err)
		if before != nil {
			if start, problem := splitError(before); problem == unclosedQuote {
				return &fault{start, plainWords[unclosedQuote]}
			}
		}
	}
	// Inside braces tabs are fine, so they are blamed only where the parser refuses a character.
	if strings.Contains(problem, "character") && tabIndent.Match(text[len(dropLastLine(text)):]) {
		return &fault{lastLine(text), "the line is indented with a tab, and YAML allows only spaces"}
	}
	// The parser ends plain text at a "?" inside brackets, which may have opened on an earlier line.
	if strings.HasPrefix(problem, missingComma) && questionInText.Match(withoutQuoted(text[len(dropLastLine(text)):])) {
		return &fault{lastLine(text), `inside braces or brackets, text with a "?" needs quotes`}
	}
	// A line that YAML misreads may cause an error only on the next that is not a comment.
	for _, upTo := range [][]byte{text, dropTrailingComments(dropLastLine(text))} {
		if message := commonMistakeIn(upTo[len(dropLastLine(upTo)):]); message != "" {
			return &fault{lastLine(upTo), message}
		}
	}
	if anchor := unknownAnchor.FindStringSubmatch(problem); anchor != nil {
		return &fault{lastLine(text), fmt.Sprintf(`no anchor %s comes before this alias (text that starts with "*" needs quotes)`, suggest.Quote("&"+anchor[1]))}
	}
	return &fault{lastLine(text), cmp.Or(plainWords[problem], "this is not valid YAML: "+problem)}
}

func splitError(err error) (line int, problem string) {
	parts := parserError.FindStringSubmatch(err.Error())
	line, _ = strconv.Atoi(parts[1]) // the parser does not name the first line
	return max(line, 1), parts[2]
}

// shortestFailing drops lines from the end while the text fails in the same way,
// and also returns the error of the text without one more line. The parser's own
// number is often that of the block around the mistake, or one too low.
func shortestFailing(text []byte, err error) (_ []byte, before error) {
	// In a large file, a line or two of lookahead is not worth parsing it again.
	for budget := 256 << 10; budget > len(text); budget -= len(text) {
		shorter := dropLastLine(text)
		_, before = readDocuments(bytes.NewReader(shorter))
		if before == nil || before.Error() != err.Error() {
			return text, before
		}
		text = shorter
	}
	return text, nil
}

func dropLastLine(text []byte) []byte {
	return text[:bytes.LastIndexByte(bytes.TrimSuffix(text, []byte("\n")), '\n')+1]
}

// dropTrailingComments drops the comment lines and the blank space at the end of the text.
func dropTrailingComments(text []byte) []byte {
	for {
		text = bytes.TrimRight(text, " \t\n")
		shorter := dropLastLine(text)
		if !bytes.HasPrefix(bytes.TrimSpace(text[len(shorter):]), []byte("#")) {
			return text
		}
		text = shorter
	}
}

func lastLine(text []byte) int { return 1 + bytes.Count(dropLastLine(text), []byte("\n")) }

func firstLines(text []byte, n int) []byte {
	rest := text
	for range n {
		_, rest, _ = bytes.Cut(rest, []byte("\n"))
	}
	return text[:len(text)-len(rest)]
}

func commonMistakeIn(line []byte) string {
	const longest = 1000
	if len(line) > longest {
		return ""
	}
	bare := withoutQuoted(line)
	for _, mistake := range commonMistakes {
		if mistake.pattern.Match(bare) {
			return mistake.message
		}
	}
	return ""
}

func withoutQuoted(line []byte) []byte {
	return quotedText.ReplaceAll(bytes.TrimRight(line, "\n"), []byte(` "" `))
}
