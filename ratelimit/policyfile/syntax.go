package policyfile

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/breather/breather/internal/suggest"
)

const (
	noBreakSpace = "\u00a0"
	smartQuotes  = "“”„‘’‚«»"

	hasNoBreakSpace = "a no-break space stands where YAML needs a plain one, as happens in text copied from a web page (type it again)"
	hasSmartQuotes  = `curly quotes are not quotes to YAML (use straight ones: "...")`
	startsWithBrace = `text that starts with "{" needs quotes, as in "{retry} is when you can go again"`
	slashComment    = `comments start with "#", not with "/" (JSON itself has none)`
)

var (
	parserError   = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)$`)
	unknownAnchor = regexp.MustCompile(`^unknown anchor '(.*)' referenced$`)
	// quotedText finds whole strings and comments, in which anything may stand.
	quotedText = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|(?:^|[\s\[{,])'[^']*'|(?:^|\s)#.*`)
)

// A habit is a way of writing that YAML refuses, told by the look of a line.
type habit struct {
	pattern *regexp.Regexp
	message string
}

var habits = []habit{
	{regexp.MustCompile(`^ *\t|^\s*-\t`), "the line is indented with a tab, and YAML allows only spaces"},
	{regexp.MustCompile(`(:\s|[\[{,]|^\s*-\s)\s*\*([\s/,]|$)`), `a value that starts with "*" needs quotes, as in "*/5 * * * *"`},
	{regexp.MustCompile(`(:\s|[\[{,]|^\s*-\s|^)\s*@`), `a value that starts with "@" needs quotes, as in "@daily"`},
	{regexp.MustCompile(`:\s+\{\w+\}`), startsWithBrace},
	{regexp.MustCompile(`[\[{].*:\s[^\[\]{},:]*[^\s\[\]{},:]\s*\{\w+\}`), `inside braces, text with a {placeholder} needs quotes`},
	{regexp.MustCompile("(:\\s|^)\\s*([`%]|\\*\\*)"), "text that starts with \"`\", \"%\" or \"*\" needs quotes"},
	{regexp.MustCompile(`(^|[:\[{,-])\s*[` + smartQuotes + `]`), hasSmartQuotes},
	{regexp.MustCompile(`[:-]` + noBreakSpace), hasNoBreakSpace},
	{regexp.MustCompile(`^\s*//`), slashComment},
	{regexp.MustCompile(`^(<{7}|={7}|>{7})`), "the file holds an unresolved merge conflict"},
	{regexp.MustCompile(`^\s*[\w -]+:[^\s:][^:]*$`), "a colon needs a space after it"},
	{regexp.MustCompile(`^\s*[\w -]+=[^:]*$`), `YAML has "key: value", not "key = value"`},
	{regexp.MustCompile(`^[^\[{]*:\s+[^\s\[{&!][^\[{]*:(\s|$)`), `text that holds ": " needs quotes, and each key needs a line of its own`},
}

// plainWords are for the parser's errors where no habit explains them.
var plainWords = map[string]string{
	"did not find expected key":                              "the line does not fit those above it (check its indentation and quotes)",
	"did not find expected '-' indicator":                    "the line does not fit the list above it (check its indentation)",
	"did not find expected ',' or ']'":                       `a list lacks a "," or its closing "]"`,
	"did not find expected ',' or '}'":                       `a map lacks a "," or its closing "}"`,
	"did not find expected node content":                     `a value is missing, or a "[" or "{" is never closed`,
	"could not find expected ':'":                            `expected "key: value"`,
	"mapping values are not allowed in this context":         `a key cannot start here (check the indentation, and that the line above has its ":")`,
	"block sequence entries are not allowed in this context": `a list cannot start here (put each "-" on a line of its own, or quote the text)`,
	"found unexpected end of stream":                         "a quote is never closed",
	"found unknown escape character":                         `a backslash in double quotes must be doubled (or use single quotes)`,
}

// explainSyntax names the cause of the parser's error, and its line.
func explainSyntax(text []byte, err error) *fault {
	parts := parserError.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(parts[1]) // the parser names no line for the first
	problem := parts[2]
	if strings.HasPrefix(problem, "exceeded max depth") {
		return &fault{max(line, 1), tooDeep}
	}
	if anchor := unknownAnchor.FindStringSubmatch(problem); anchor != nil {
		before, _, _ := bytes.Cut(text, []byte("*"+anchor[1]))
		return &fault{1 + bytes.Count(before, []byte("\n")), fmt.Sprintf(
			`no anchor %s comes before this alias (text that starts with "*" needs quotes)`, suggest.Quote("&"+anchor[1]))}
	}
	line = max(line, 1)
	if f := findHabit(text, line); f != nil {
		return f
	}
	if plain, ok := plainWords[problem]; ok {
		return &fault{line, plain}
	}
	return &fault{line, "this is not valid YAML: " + problem}
}

func findHabit(text []byte, from int) *fault {
	number := 0
	for line := range bytes.Lines(text) {
		if number++; number < from || number > from+20 || len(line) > 1000 {
			continue
		}
		bare := quotedText.ReplaceAll(bytes.TrimRight(line, "\n"), []byte(` "" `))
		for _, h := range habits {
			if h.pattern.Match(bare) {
				return &fault{number, h.message}
			}
		}
	}
	return nil
}
