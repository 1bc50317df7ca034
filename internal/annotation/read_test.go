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

func limitFor(path string) string { return "//breather:for " + path + "\n//breather:limit 1/1h\n" }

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
	{command + "//breather:user-menu Buy" + handler, 4, "handles one command"},
	{"//breather:button buy\n//breather:modal buy" + handler, 4, "only beside a //breather:command"},
	{command + "//breather:button buy\n//breather:button buy" + handler, 5, "given twice"},
	{command + "//breather:button" + handler, 4, "it needs a name"},
	{command + "//breather:button b" + handler + "//breather:button b" + other, 6, `"button:b" is declared already`},
	{"//breather:button vote: // old" + handler, 3, "a comment cannot follow"},
	{"//breather:button vote:// old" + handler, 3, "a comment cannot follow"},
	{"//breather:user-menu Report /* old */" + handler, 3, "a comment cannot follow"},
	{"//breather:text buy //old" + handler, 3, "a comment cannot follow"},
	{"//breather:text buy\n//breather:alias b // old" + handler, 4, "a comment cannot follow"},
	{"//breather:limit 3/10s // old" + handler, 3, "a comment cannot follow"},
	{command + "//breather:option target user\n//breather:limit 1/1h by option:tagret" + handler, 5, `buy has no option "tagret" (did you mean "target"?)`},
	{"//breather:user-menu Rob\n//breather:limit 5/1m, 1/1h by option:Tagret" + handler, 4, `did you mean "target"?`},

	{"//breather:for daily" + handler, 3, "needs a limit"},
	{"//breather:for daily\n//breather:limt 1/1h" + handler, 4, "unknown annotation"},
	{"//breather:fro daily\n//breather:limit 1/1h\nfunc f() {}", 3, `did you mean "for"?`},
	{"// breather:for daily\n//breather:limit 1/1h\nfunc f() {}", 3, "write //breather:for,"},
	{"//breather:for daily\n//breather:limit 1/1y per usr" + handler, 4, ""},
	{limitFor("daily") + command + handler[1:], 5, "//breather:command does not go with //breather:for"},
	{limitFor("daily") + "//breather:guild-only" + handler, 5, "does not go with //breather:for"},
	{limitFor("") + handler[1:], 3, "it needs a command's path"},
	{limitFor("daily // old") + handler[1:], 3, "a comment cannot follow"},
	{limitFor("daily, weekly") + handler[1:], 3, "repeat the line"},
	{limitFor("!daily") + handler[1:], 3, "no prefix, quotes or limit"},
	{limitFor(`"daily"`) + handler[1:], 3, "no prefix, quotes or limit"},
	{limitFor("daily 3/10s") + handler[1:], 3, "no prefix, quotes or limit"},
	{limitFor("buton:vote:") + handler[1:], 3, `write "button:vote:"`},
	{limitFor("Button: vote:") + handler[1:], 3, `write "button:vote:"`},
	{limitFor("user-menu:Report") + handler[1:], 3, `write "user:Report"`},
	{limitFor("button:vote:*") + handler[1:], 3, `no wildcards: write "button:vote:"`},
	{"//breather:for daily\n" + limitFor("/Daily") + handler[1:], 4, `"daily" has two limits`},
	{limitFor("buy") + handler[1:] + command + "//breather:limit 2/1h" + other, 3, `"buy" has two limits, "1/1h" here and "2/1h" at app.go:7`},
	{limitFor("button:b") + handler[1:] + command + "//breather:button b" + other, 3, `"button:b" counts as "buy", at app.go:6`},
	{"//breather:limit 1/1h\nfunc f(s *Session, i *Event) {}", 4, "add //breather:for NAME"},
	{command + "func f(s *Session, i *Event) {}", 4, "write //breather:for buy"},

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

func TestForGoesOnAnyFunction(t *testing.T) {
	for _, declaration := range []string{
		"func daily(s *discordgo.Session, i *discordgo.InteractionCreate) {}",
		"func (b *bank[T]) daily(e *handler.CommandEvent) error",
		"func daily[T any](db T) func(*discordgo.Session, *discordgo.MessageCreate)",
		"func daily(*bot.Context) error",
	} {
		pkg, problems := parseFile("app.go", header+"//breather:for /Shop  Buy\n//breather:for user:Report, Now\n"+limitFor("button:Vote:")+declaration)
		var got []string
		for _, f := range pkg.Funcs {
			got = append(got, fmt.Sprint(f.Path, "=", f.Limit, " ", f.For))
		}
		want := []string{"shop buy=1/1h true", "user:Report, Now=1/1h true", "button:Vote:=1/1h true"}
		if len(problems)+len(pkg.Warnings) > 0 || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: gave %q, %v, %v", declaration, got, problems, pkg.Warnings)
		}
	}
}

func TestForMayLimitAHandlerThatHasNoLimit(t *testing.T) {
	if pkg, problems := parseFile("app.go", header+command+handler[1:]+limitFor("buy")+other[1:]); len(problems) > 0 || len(pkg.Funcs) != 2 {
		t.Errorf("gave %d functions, and %v", len(pkg.Funcs), problems)
	}
}

func TestComponentsBesideACommandAreItsForms(t *testing.T) {
	f := onlyFunc(t, header+"//breather:button again:\n"+command+"//breather:button https://x\n//breather:modal buy"+handler)
	if want := []string{"button:again:", "button:https://x", "modal:buy"}; f.Path != "buy" || !reflect.DeepEqual(f.Command.Components, want) {
		t.Errorf("gave %q and %q", f.Path, f.Command.Components)
	}
}

func TestWarnings(t *testing.T) {
	const imports = "package app\nimport (\"" + BotPath + `"; "github.com/disgoorg/disgo/handler"; dg "github.com/bwmarrin/discordgo")` + "\n"
	for source, want := range map[string]string{
		"//breather:limit 1/1h" + handler:                                         "app.go:3: buy looks like a handler, but only calls through its generated wrapper are limited: add //breather:command NAME to make it a command, or //breather:for NAME",
		"//breather:limit 1/1h\nfunc f(*handler.CommandEvent) error":              "f looks like a handler",
		"//breather:limit 1/1h\nfunc f(*dg.InteractionCreate) error":              "f looks like a handler",
		"//breather:limit 1/1h\nfunc f(*dg.Session) error":                        "",
		command + "//breather:description Buy // old" + handler:                   `app.go:4: //breather:description: users will see "// old"`,
		command + "//breather:description See https://a.b" + handler:              "",
		command + "//breather:limit 1/1h by option:item" + handler:                `app.go:4: buy has no option "item"`,
		"//breather:select a\n//breather:limit 1/1h by option:selected" + handler: "",
		"//breather:modal a\n//breather:limit 1/1h by option:any" + handler:       "",
		limitFor("buy") + "//breather:for sell" + handler:                         "",
	} {
		pkg, problems := parseFile("app.go", imports+source)
		if got := pkg.Warnings.Error(); len(problems) > 0 || len(pkg.Funcs) == 0 || (got == "") != (want == "") || !strings.Contains(got, want) {
			t.Errorf("%q gave the warnings %q and the problems %q, want %q", source, got, problems, want)
		}
	}
}

func TestDescriptionsFromDocComments(t *testing.T) {
	for _, c := range []struct{ name, doc, want string }{
		{"buy", "", "shop"},
		{"buy", "// buy sells an\n// item. It may fail.\n", "Sells an item"},
		{"Buy", "// Buy sells an item.\n", "Sells an item"},
		{"Buy", "// Buy an item.\n", "Buy an item"},
		{"Convert", "// Convert turns units, e.g. miles into km.\n", "Turns units, e.g. miles into km"},
		{"duel", "// duel starts a fight, i.e.\n// You vs. Them. It may fail.\n", "Starts a fight, i.e. You vs. Them"},
		{"buy", "// buy sells hats etc. for max. 5 coins. More.\n", "Sells hats etc. for max. 5 coins"},
		{"buy", "// buy sells hats, etc. It may fail.\n", "Sells hats, etc"},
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
