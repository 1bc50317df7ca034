package gen

import (
	"go/ast"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/breather/breather/internal/annotation"
)

// commands writes a function Commands for the handlers that are functions, and a
// method Commands on each type that has handlers.
func (f *file) commands(handlers []annotation.Func) {
	var receivers []string
	byReceiver := map[string][]annotation.Func{}
	for _, fn := range handlers {
		if byReceiver[fn.Receiver()] == nil {
			receivers = append(receivers, fn.Receiver())
		}
		byReceiver[fn.Receiver()] = append(byReceiver[fn.Receiver()], fn)
	}
	for _, receiver := range receivers {
		f.commandList(byReceiver[receiver])
	}
}

// declareLimits writes the function that declares the limits of the "for" annotations.
func (f *file) declareLimits(funcs []annotation.Func) {
	if len(funcs) == 0 {
		return
	}
	f.declare("DeclareLimits", funcs[0])
	f.printf("// DeclareLimits declares the limits of the commands that the package's annotations name\n")
	f.printf("// with \"for\". Call it before b.Start, which reports any mistake in them.\n")
	f.printf("func DeclareLimits(b *%s.Bot) {\n", f.use(annotation.BotPath))
	for _, fn := range funcs {
		f.printf("b.Limit(%q, %q) // %s\n", fn.Path, fn.Limit, fn.Name())
	}
	f.printf("}\n\n")
}

func (f *file) commandList(handlers []annotation.Func) {
	// A pointer receiver is preferred, because a pointer has the value's methods too.
	model := handlers[max(slices.IndexFunc(handlers, hasPointerReceiver), 0)]
	bot := f.use(annotation.BotPath)
	owner := ""
	if model.Receiver() == "" {
		f.declare("Commands", model)
		f.printf("// Commands returns the commands that the package's functions handle.\nfunc ")
	} else {
		receiver := receiverOf(model.Decl)
		owner = receiver.name + "."
		f.declare(model.Receiver()+".Commands", model)
		f.printf("// Commands returns the commands that the methods of %s handle.\nfunc (%s) ", receiver.name, receiver)
	}
	f.printf("Commands() []%[1]s.Command {\nreturn []%[1]s.Command{\n", bot)
	for _, fn := range handlers {
		f.command(fn, owner+fn.Decl.Name.Name)
	}
	f.printf("}\n}\n\n")
}

func hasPointerReceiver(fn annotation.Func) bool {
	if fn.Decl.Recv == nil {
		return false
	}
	_, ok := ast.Unparen(fn.Decl.Recv.List[0].Type).(*ast.StarExpr)
	return ok
}

func (f *file) command(fn annotation.Func, handler string) {
	c := fn.Command
	f.printf("{\n")
	if c.Kind != annotation.Slash {
		f.printf("Kind: %s.%s,\n", f.use(annotation.BotPath), c.Kind.Constant())
	}
	f.printf("Name: %q,\n", c.Name)
	if c.Description != "" {
		f.printf("Description: %q,\n", c.Description)
	}
	f.translations("Names", c.Names)
	f.translations("Descriptions", c.Descriptions)
	if fn.Limit != "" {
		f.printf("Limit: %q,\n", fn.Limit)
	}
	if c.Text {
		f.printf("Text: true,\n")
	}
	f.stringList("Aliases", c.Aliases)
	f.stringList("Components", c.Components)
	if c.GuildOnly {
		f.printf("GuildOnly: true,\n")
	}
	if c.Permissions != 0 {
		f.printf("Permissions: %#x, // %s\n", c.Permissions, c.PermissionNames)
	}
	f.printf("Handler: %s,\n", handler)
	if len(c.Options) > 0 {
		f.printf("Options: []*%s.ApplicationCommandOption{\n", f.use(discordgoPath))
		for _, option := range c.Options {
			f.option(option)
		}
		f.printf("},\n")
	}
	f.printf("},\n")
}

func (f *file) stringList(field string, items []string) {
	if len(items) == 0 {
		return
	}
	quoted := make([]string, len(items))
	for i, item := range items {
		quoted[i] = strconv.Quote(item)
	}
	f.printf("%s: []string{%s},\n", field, commas(quoted))
}

func (f *file) translations(field string, byLocale map[string]string) {
	if len(byLocale) == 0 {
		return
	}
	f.printf("%s: map[%s.Locale]string{\n", field, f.use(discordgoPath))
	for _, locale := range slices.Sorted(maps.Keys(byLocale)) {
		f.printf("%q: %q,\n", locale, byLocale[locale])
	}
	f.printf("},\n")
}

func (f *file) option(o annotation.Option) {
	discordgo := f.use(discordgoPath)
	typ := strings.ToUpper(string(o.Type[:1])) + string(o.Type[1:])
	f.printf("{\nType: %s.ApplicationCommandOption%s,\nName: %q,\nDescription: %q,\n", discordgo, typ, o.Name, o.Description)
	if o.Required {
		f.printf("Required: true,\n")
	}
	minimum, maximum := "MinValue: new(float64(%s)),\n", "MaxValue: %s,\n"
	if o.Type == annotation.String {
		minimum, maximum = "MinLength: new(%s),\n", "MaxLength: %s,\n"
	}
	if o.Min != nil {
		f.printf(minimum, annotation.FormatNumber(*o.Min))
	}
	if o.Max != nil {
		f.printf(maximum, annotation.FormatNumber(*o.Max))
	}
	if len(o.Choices) > 0 {
		f.printf("Choices: []*%s.ApplicationCommandOptionChoice{\n", discordgo)
		for _, choice := range o.Choices {
			value := choice
			if o.Type == annotation.String {
				value = strconv.Quote(choice)
			}
			f.printf("{Name: %q, Value: %s},\n", choice, value)
		}
		f.printf("},\n")
	}
	f.printf("},\n")
}
