package annotation

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

// header takes up two lines, so a case's first line is line 3.
const (
	header  = "package app\nimport \"" + BotPath + "\"\n"
	handler = "\nfunc buy(c *bot.Context) error { return nil }\n"
	other   = "\nfunc sell(c *bot.Context) error { return nil }\n"
	command = "//breather:command buy\n"
)

func parseFile(name, text string) (*Package, Problems) {
	src := Source{ImportPath: "example.com/app", Files: map[string][]byte{name: []byte(text)}}
	return Parse(src, ratelimit.Parse, exemptions.ParsePermission)
}

func onlyFunc(t *testing.T, text string) Func {
	t.Helper()
	pkg, problems := parseFile("app.go", text)
	if len(problems) > 0 || len(pkg.Funcs) != 1 {
		t.Fatalf("%d functions in:\n%s\nproblems:\n%v", len(pkg.Funcs), text, problems)
	}
	return pkg.Funcs[0]
}

var mistakes = []struct {
	source string
	line   int
	says   string
}{
	{"//breather:limt 3/10s" + handler, 3, `unknown annotation "limt" (did you mean "limit"?)`},
	{"//breather:comand buy\n//breather:option a string" + handler, 3, `did you mean "command"?`},
	{"//breather:slash buy\n//breather:option a string" + handler, 3, "use one of: command, limit"},
	{"//breather:Limit 3/10s" + handler, 3, `did you mean "limit"?`},
	{"//breather:" + handler, 3, "needs one of these words"},
	{"//breather: limit 3/10s" + handler, 3, "write //breather:limit with no space"},
	{"//breather:limit=3/10s" + handler, 3, "unknown annotation"},
	{"// breather:limit 3/10s" + handler, 3, "write //breather:limit, in lower case and with no space"},
	{"// breather:limt 3/10s" + handler, 3, "write //breather:limit,"},
	{"// breather: command buy" + handler, 3, "write //breather:command,"},
	{"// Breather: limit 3/10s" + handler, 3, "not read as an annotation"},
	{"//\tbreather:limit 3/10s" + handler, 3, "not read as an annotation"},
	{"//\u00a0breather:limit 3/10s" + handler, 3, "not read as an annotation"},
	{"///breather:limit 3/10s" + handler, 3, "not read as an annotation"},
	{"// @breather:limit 3/10s" + handler, 3, "not read as an annotation"},
	{"//Breather:limit 3/10s" + handler, 3, "not read as an annotation"},
	{"//BREATHER:LIMIT 3/10s" + handler, 3, "not read as an annotation"},
	{"//breather limit 3/10s" + handler, 3, "not read as an annotation"},
	{"// breather limit 3/10s" + handler, 3, "not read as an annotation"},
	{"//breather.command buy" + handler, 3, "not read as an annotation"},
	{"//breather::limit 3/10s" + handler, 3, "unknown annotation"},
	{"//breather;limit 3/10s" + handler, 3, "not read as an annotation"},
	{"//brether:limit 3/10s" + handler, 3, "not read as an annotation"},
	{"/*breather:limit 3/10s*/" + handler, 3, "not read as an annotation"},
	{"/*\n * Buys.\n * breather:limit 3/10s\n */" + handler, 5, "not read as an annotation"},

	{"//breather:limit 3/10s\n" + handler, 3, "on no function"},
	{handler + "//breather:limit 3/10s", 5, "on no function"},
	{"//breather:limit 3/10s\nvar f = func() error { return nil }", 3, "on no function"},
	{"type I interface {\n//breather:limit 3/10s\nM() error\n}", 4, "on no function"},
	{"func f() error {\n//breather:limit 3/10s\nreturn nil\n}", 4, "inside a function"},
	{"func f() error { //breather:limit 3/10s\nreturn nil\n}", 3, "inside a function"},
	{"func f() error { return nil } //breather:limit 3/10s" + handler, 3, "on no function"},
	{"//line other.go:90\n\n//breather:limit 3" + handler, 5, "is not a rate"},

	{"//breather:limit" + handler, 3, "it is empty"},
	{"//breather:limit 3/10s per usr" + handler, 3, `did you mean "user"?`},
	{"//breather:limit 3/10s\n//breather:limit 9/day" + handler, 4, "given twice (first on line 3)"},
	{"//breather:limit 3/10s\nfunc f() {}", 4, "f must have an error as its last result"},
	{"//breather:limit 3/10s\nfunc f() (error, int)", 4, "last result"},
	{"//breather:limit 3/10s\nfunc _() error", 4, "cannot be called"},
	{command + "func f(c bot.Context) error", 4, "f is a func(c bot.Context) error, but a handler is a func(*bot.Context) error"},
	{command + "func f(c *bot.Context)", 4, "a handler is"},
	{command + "func f(c, d *bot.Context) error", 4, "a handler is"},
	{command + "func f(c *gin.Context) error", 4, "a handler is"},
	{command + "func f[T any](c *bot.Context) error", 4, "a handler is"},
	{"func f( {", 3, "expected"},
	{"//line other.go:90\nfunc f( {", 4, "expected"},

	{"//breather:command" + handler, 3, "it needs a name"},
	{"//breather:command Buy" + handler, 3, `write "buy"`},
	{"//breather:command /buy" + handler, 3, "not a name that Discord takes"},
	{"//breather:command buy 3/10s" + handler, 3, "not a name that Discord takes"},
	{"//breather:command " + strings.Repeat("a", 33) + handler, 3, "not a name that Discord takes"},
	{"//breather:command a b c d" + handler, 3, "too many words"},
	{"//breather:text !buy" + handler, 3, "leave out the prefix"},
	{"//breather:text" + handler, 3, "needs a name"},
	{"//breather:user-menu " + strings.Repeat("é", 33) + handler, 3, "has 33 characters"},
	{"//breather:button " + strings.Repeat("a", 101) + handler, 3, "has 101 characters"},
	{command + "//breather:button buy" + handler, 4, "handles one command"},
	{command + "//breather:text b" + handler, 4, "give other names with //breather:alias"},
	{command + "//breather:alias b" + handler, 4, "add //breather:text"},
	{"//breather:text buy\n//breather:alias b," + handler, 4, "a name is missing"},
	{"//breather:text buy\n//breather:alias b, B" + handler, 4, "given twice"},
	{"//breather:description Buy" + handler, 3, "needs a command"},
	{"//breather:button buy\n//breather:description Buy" + handler, 4, "does not go with //breather:button"},
	{"//breather:modal buy\n//breather:option a string" + handler, 4, "does not go with"},
	{"//breather:modal buy\n//breather:text" + handler, 4, "does not go with"},
	{command + "//breather:guild-only false" + handler, 4, "nothing may follow"},
	{command + "//breather:translate de" + handler, 4, "needs a locale and a name"},
	{command + "//breather:translate pt comprar" + handler, 4, "use pt-BR"},
	{command + "//breather:translate de Kauft etwas" + handler, 4, "must be in lower case"},
	{command + "//breather:translate de a\n//breather:translate DE b" + handler, 5, "given twice"},
	{"//breather:modal buy\n//breather:translate de a" + handler, 4, "does not go with"},
	{command + "//breather:permissions" + handler, 4, "a name is missing"},
	{command + "//breather:permissions ban_membrs" + handler, 4, `did you mean "ban_members"?`},
	{command + "//breather:description" + handler, 4, "needs some text"},
	{command + "//breather:description " + strings.Repeat("a", 101) + handler, 4, "has 101 characters"},

	{command + handler[1:] + "//breather:command buy" + other, 5, `"buy" is declared already, at app.go:3`},
	{command + handler[1:] + "//breather:text BUY" + other, 5, "declared already"},
	{"//breather:text buy" + handler + "//breather:text sell\n//breather:alias buy" + other, 5, "declared already"},
	{command + handler[1:] + "//breather:command buy it now" + other, 5, `cannot be a subcommand of "buy"`},

	{command + "//breather:option item" + handler, 4, "write a name, a type and a description"},
	{command + "//breather:option item strng What" + handler, 4, `did you mean "string"?`},
	{command + "//breather:option Item string" + handler, 4, "lower case"},
	{command + "//breather:option a string\n//breather:option a user" + handler, 5, "given twice"},
	{command + "//breather:option a? string\n//breather:option b user" + handler, 5, `before the optional "a"`},
	{command + "//breather:option a user(1..2)" + handler, 4, "takes no choices"},
	{command + "//breather:option a integer (1..2) How many" + handler, 4, "no space"},
	{command + "//breather:option a integer(1..2" + handler, 4, "write a name"},
	{command + "//breather:option a integer(2..1)" + handler, 4, "is empty"},
	{command + "//breather:option a integer(..)" + handler, 4, "at least one end"},
	{command + "//breather:option a integer(-5..0)" + handler, 4, "cannot end at 0"},
	{command + "//breather:option a integer(1.5|2)" + handler, 4, "not a whole number"},
	{command + "//breather:option a number(NaN)" + handler, 4, "not a number"},
	{command + "//breather:option a number(1|1.0)" + handler, 4, "given twice"},
	{command + "//breather:option a string(a||b)" + handler, 4, "a choice is empty"},
	{command + "//breather:option a string(..6001)" + handler, 4, "from 0 to 6000"},
	{command + "//breather:option a string(a|b|c|d|e|f|g|h|i|j|k|l|m|n|o|p|q|r|s|t|u|v|w|x|y|z)" + handler, 4, "more choices"},
}

func TestEachMistakeIsReportedOnceAtItsLine(t *testing.T) {
	for _, m := range mistakes {
		for _, lineEnd := range []string{"\n", "\r\n"} {
			_, problems := parseFile("app.go", strings.ReplaceAll(header+m.source, "\n", lineEnd))
			if len(problems) != 1 || !strings.HasPrefix(problems.Error(), fmt.Sprintf("app.go:%d: ", m.line)) || !strings.Contains(problems.Error(), m.says) {
				t.Errorf("%q\ngave: %v\nwant line %d: %s", m.source, problems, m.line, m.says)
			}
		}
	}
}

func TestProseIsNoAnnotation(t *testing.T) {
	for _, text := range []string{
		"// Breather: a rate limiter.",
		"// Breather: text commands need an intent.",
		"// Breather limits commands.",
		"// breather gen writes this.",
		"// breather command names are lower case.",
		"// It has no //breather:limit line.",
		"// //breather:limit 3/10s",
		"// Write:\n//\n//\t//breather:limit 3/10s",
		"//go:generate go tool breather gen",
		"//weather:text sunny",
		"/**/",
		"const s = `\n//breather:limit 3/10s\n`",
		`const s = "//breather:limt"`,
	} {
		if pkg, problems := parseFile("app.go", header+text+handler); len(problems)+len(pkg.Funcs) > 0 {
			t.Errorf("%q gave %d functions and: %v", text, len(pkg.Funcs), problems)
		}
	}
}

func TestACommandReadsTheSameHoweverItIsSaved(t *testing.T) {
	const plain = header + `// buy sells an item.
//
//breather:alias b,  Shop Get
//breather:limit 3/10s per member
//breather:command shop buy
//breather:option item string(a b|c) What (exactly)
//breather:option count? int(1..)
//breather:text` + handler
	want := &Command{Kind: Slash, Name: "shop buy", Description: "Sells an item", Text: true, Aliases: []string{"b", "shop get"}, Options: []Option{
		{Name: "item", Type: String, Description: "What (exactly)", Required: true, Choices: []string{"a b", "c"}},
		{Name: "count", Type: Integer, Description: "count", Min: new(1.0)},
	}}
	for _, text := range []string{
		plain,
		"\uFEFF" + strings.ReplaceAll(plain, "\n", "\r\n"),
		strings.NewReplacer("\n", " \t\n", "command shop buy", "command\tshop   buy").Replace(plain),
		strings.NewReplacer("import ", "import b ", "*bot.", "*b.").Replace(plain),
		strings.NewReplacer("import ", "import . ", "*bot.", "*").Replace(plain),
		strings.NewReplacer("func buy(c ", "func (s *shop[T]) buy(", ") error", ") (err error)").Replace(plain),
	} {
		if f := onlyFunc(t, text); f.Path != "shop buy" || f.Limit != "3/10s per member" || !reflect.DeepEqual(f.Command, want) {
			t.Errorf("%q\ngave %q, %q, %+v", text, f.Path, f.Limit, f.Command)
		}
	}
}

func TestPaths(t *testing.T) {
	for annotation, want := range map[string]string{
		"text Roll  Dice":       "roll dice",
		"command मदद":           "मदद",
		"user-menu Report User": "user:Report User",
		"message-menu Quote":    "message:Quote",
		"button Vote":           "button:Vote",
		"select shop:pick":      "select:shop:pick",
		"modal feedback":        "modal:feedback",
		"limit 1/s":             "example.com/app.buy",
	} {
		if got := onlyFunc(t, header+prefix+annotation+handler).Path; got != want {
			t.Errorf("%s: path %q, want %q", annotation, got, want)
		}
	}
}

func TestDescriptionsFromDocComments(t *testing.T) {
	for _, c := range []struct{ name, doc, want string }{
		{"buy", "", "shop"},
		{"buy", "// buy sells an\n// item. It may fail.\n", "Sells an item"},
		{"Buy", "// Buy sells an item.\n", "Sells an item"},
		{"Buy", "// Buy an item.\n", "Buy an item"},
		{"buy", "// Get something nice!\n//\n// More.\n//nolint:all // reason\n", "Get something nice!"},
		{"buy", "// " + strings.Repeat("größe, ", 30) + "\n", strings.Repeat("größe, ", 13) + "größe…"},
		{"buy", "// " + strings.Repeat("語", 150) + "\n", strings.Repeat("語", 99) + "…"},
	} {
		text := header + c.doc + "//breather:command shop" + strings.Replace(handler, "buy", c.name, 1)
		if got := onlyFunc(t, text).Command.Description; got != c.want {
			t.Errorf("%q gave %q, want %q", c.doc, got, c.want)
		}
	}
}

func TestFilesThatAreNotInEveryBuild(t *testing.T) {
	const limited = header + "//breather:limit 1/s" + handler
	for _, c := range []struct{ name, text, says string }{
		{"app_test.go", limited, "a test file"},
		{"app_linux.go", limited, "one system"},
		{"app_arm64.go", limited, "one system"},
		{"app.go", "//go:build debug\n\n" + limited, "a build constraint"},
		{"app.go", "//go:build ignore\n\n{{template}}", ""},
		{"app_test.go", "package app\nfunc (", ""},
		{"app_windows.go", header + handler, ""},
		{GeneratedFile, GeneratedHeader + "\n<<<<<<< a merge conflict", ""},
	} {
		pkg, problems := parseFile(c.name, c.text)
		if len(pkg.Funcs) > 0 || (c.says == "") != (len(problems) == 0) || !strings.Contains(problems.Error(), c.says) {
			t.Errorf("%s, %q: gave %d functions and %q, want %q", c.name, c.text, len(pkg.Funcs), problems, c.says)
		}
	}
}

// FuzzParse holds that no line which starts as an annotation is passed over, and
// that what is accepted is fit for Discord.
func FuzzParse(f *testing.F) {
	for _, m := range mistakes {
		f.Add(m.source)
	}
	f.Add(command + "//breather:text\n//breather:alias b\n//breather:option a? number(-1.5..2) A\n//breather:limit 3/10s" + handler)
	f.Fuzz(func(t *testing.T, text string) {
		pkg, problems := parseFile("app.go", header+text)
		if strings.HasPrefix(text, prefix) && len(pkg.Funcs)+len(problems) == 0 {
			t.Error("passed over")
		}
		for _, p := range problems {
			if p.At.Filename != "app.go" || p.At.Line < 1 {
				t.Errorf("no position: %v", p)
			}
		}
		for _, fn := range pkg.Funcs {
			if len(problems) > 0 {
				break
			}
			if _, err := ratelimit.Parse(fn.Limit); fn.Path == "" || fn.Limit != "" && err != nil {
				t.Errorf("accepted %+v", fn)
			}
			if c := fn.Command; c != nil && c.Kind == Slash && (c.Description == "" || utf8.RuneCountInString(c.Description) > longestDescription) {
				t.Errorf("description %q", c.Description)
			}
		}
	})
}
