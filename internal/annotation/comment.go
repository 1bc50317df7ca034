package annotation

import (
	"go/ast"
	"go/token"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/breather/breather/internal/suggest"
)

const prefix = "//breather:"

// A verb is the word after the prefix. Each [Kind] is one too.
type verb string

const (
	verbLimit       verb = "limit"
	verbFor         verb = "for"
	verbDescription verb = "description"
	verbOption      verb = "option"
	verbAlias       verb = "alias"
	verbGuildOnly   verb = "guild-only"
	verbPermissions verb = "permissions"
	verbTranslate   verb = "translate"
)

var verbs = []string{
	string(Slash), string(verbLimit), string(verbFor), string(verbDescription), string(verbOption), string(Text), string(verbAlias),
	string(UserMenu), string(MessageMenu), string(Button), string(Select), string(Modal), string(verbGuildOnly), string(verbPermissions),
	string(verbTranslate),
}

// A line is one annotation.
type line struct {
	at   token.Position
	verb verb
	args string
}

func (l line) String() string { return prefix + string(l.verb) }

// lines returns the annotations in a comment group, and reports misspelt ones. It
// returns those too, so that one mistake does not cause a second report.
func (r *reader) lines(group *ast.CommentGroup) (found []line) {
	for _, comment := range group.List {
		at := r.position(comment.Pos())
		if rest, ok := strings.CutPrefix(comment.Text, prefix); ok {
			found = append(found, r.line(at, rest))
			continue
		}
		body, isBlock := strings.CutPrefix(comment.Text, "/*")
		if isBlock {
			body = strings.TrimSuffix(body, "*/")
		} else {
			body = body[len("//"):]
		}
		for text := range strings.Lines(body) {
			if word, args, ok := r.nearMiss(text); ok {
				meant, known := suggest.Nearest(word, verbs)
				if known {
					word = meant
				}
				r.problems.Add(at, "this is not read as an annotation: write %s%s, in lower case and with no space", prefix, word)
				found = append(found, line{at, verb(meant), args})
			}
			at.Line++
		}
	}
	return found
}

// line reads what follows the prefix. The verb is empty if it resembles none.
func (r *reader) line(at token.Position, text string) line {
	word, args := cutWord(text)
	meant, _ := suggest.Nearest(word, verbs)
	switch {
	case word == "":
		r.problems.Add(at, "%s needs one of these words: %s", prefix, strings.Join(verbs, ", "))
	case meant == "":
		r.problems.Add(at, "unknown annotation %s (use one of: %s)", suggest.Quote(word), strings.Join(verbs, ", "))
	case meant != word:
		r.problems.Add(at, "unknown annotation %s (did you mean %q?)", suggest.Quote(word), meant)
	case !strings.HasPrefix(text, word):
		r.problems.Add(at, "write %s%s with no space", prefix, word)
	}
	return line{at, verb(meant), args}
}

func cutWord(text string) (word, rest string) {
	text = strings.TrimSpace(text)
	if end := strings.IndexFunc(text, unicode.IsSpace); end >= 0 {
		return text[:end], strings.TrimSpace(text[end:])
	}
	return text, ""
}

// trailingComment does not match the "//" of a URL.
var trailingComment = regexp.MustCompile(`(^|\s)(//|/\*)|//\s`)

// withoutComment reports a comment that follows an annotation, and cuts it off. In text for
// people the slashes may be meant, so there it only warns.
func (r *reader) withoutComment(l line) line {
	at := trailingComment.FindStringIndex(l.args)
	switch {
	case at == nil:
	case l.verb == verbDescription || l.verb == verbOption || l.verb == verbTranslate:
		r.pkg.Warnings.Add(l.at, "%s: users will see %s: if it is a comment, put it on a line of its own", l, suggest.Quote(strings.TrimSpace(l.args[at[0]:])))
	default:
		r.problems.Add(l.at, "%s: a comment cannot follow an annotation: put it on a line of its own", l)
		l.args = strings.TrimSpace(l.args[:at[0]])
	}
	return l
}

// A second "//" does not match, so an annotation can be commented out or shown as an example.
var nearMissShape = regexp.MustCompile(`^([\s\pZ]*[/*@+]?[\s\pZ]*)(\pL+)(\s*[:;]+\s*|[\s._-])([\pL-]+)(.*)`)

// nearMiss reports whether a line of a comment is a misspelt annotation, and not prose.
func (r *reader) nearMiss(text string) (word, args string, ok bool) {
	parts := nearMissShape.FindStringSubmatch(text)
	if parts == nil {
		return "", "", false
	}
	indent, name := parts[1], parts[2]
	separator := parts[3]
	word = parts[4]
	args = strings.TrimSpace(parts[5])
	isLimit := strings.EqualFold(word, string(verbLimit)) && r.isLimit(args)
	isVerb := slices.Contains(verbs, strings.ToLower(word))
	switch {
	case !strings.EqualFold(name, "breather"):
		_, near := suggest.Nearest(name, []string{"breather"})
		ok = near && isVerb && separator == ":" && strings.ContainsAny(name[:1], "bB")
	case separator == ":":
		ok = true
	case strings.ContainsAny(separator, ":;"):
		ok = isVerb && (name == "breather" || indent == "" || isLimit)
	default:
		ok = isVerb && name == "breather" && indent == "" || isLimit
	}
	return word, args, ok
}
