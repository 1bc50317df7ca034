package annotation

import (
	"errors"
	"fmt"
	"go/ast"
	"go/types"
	"slices"
	"strings"

	"github.com/breather/breather/internal/suggest"
)

// function reads the annotations on one function.
func (r *reader) function(decl *ast.FuncDecl, imports Imports, lines []line) {
	f := Func{Decl: decl, Imports: imports}
	// An unknown annotation may have been meant to name the command.
	hasUnknown := slices.ContainsFunc(lines, func(l line) bool { return l.verb == "" })
	lines = r.distinct(lines)
	if slices.ContainsFunc(lines, func(l line) bool { return l.verb == verbFor }) {
		r.limitFor(f, lines, hasUnknown)
		return
	}
	// Components come second, because beside a command they are forms of it.
	for _, components := range []bool{false, true} {
		for _, l := range lines {
			if l.namesCommand() && Kind(l.verb).isComponent() == components {
				r.check(l, f.setCommand(l))
			}
		}
	}
	for _, l := range lines {
		switch {
		case l.namesCommand():
		case l.verb == verbLimit:
			r.setLimit(&f, l)
		case f.Command != nil && l.verb == verbPermissions:
			r.check(l, r.setPermissions(f.Command, l.args))
		case f.Command != nil:
			r.check(l, f.Command.add(l, lines))
		case hasUnknown:
		case l.verb == verb(Text):
			r.problems.Add(l.at, "%s needs a name, or a %s%s beside it", l, prefix, Slash)
		default:
			r.problems.Add(l.at, "%s needs a command: add %s%s NAME", l, prefix, Slash)
		}
	}
	var err error
	switch c := f.Command; {
	case c != nil:
		f.Path = c.Path()
		if c.Kind == Slash && c.Description == "" {
			c.Description = describe(decl, c.Name)
		}
		r.checkSplit(f)
		err = f.checkHandler()
	case f.LimitAt.IsValid():
		f.Path, f.At = r.pkg.qualifier+"."+f.Name(), f.LimitAt
		err = r.checkWrappable(f)
		if err == nil && f.takesEvent() {
			r.pkg.Warnings.Add(f.At, "%s looks like a handler, but only calls through its generated wrapper are limited: "+
				"add %s%s NAME to make it a command, or %[2]s%[4]s NAME if your own code routes to it", f.Name(), prefix, Slash, verbFor)
		}
	default:
		return
	}
	if err != nil {
		r.problems.Add(r.position(decl.Pos()), "%s %v", f.Name(), err)
		return
	}
	r.pkg.Funcs = append(r.pkg.Funcs, f)
}

func (r *reader) setLimit(f *Func, l line) {
	f.Limit = l.args
	f.LimitAt = l.at
	if _, err := r.parseLimit(l.args); err != nil {
		r.problems.Add(l.at, "%v", err)
	}
}

func (r *reader) check(l line, err error) {
	if err != nil {
		r.problems.Add(l.at, "%s: %v", l, err)
	}
}

// distinct leaves out unknown annotations, and reports and leaves out repeated ones.
func (r *reader) distinct(lines []line) (kept []line) {
	first := map[verb]line{}
	for _, l := range lines {
		earlier, repeated := first[l.verb]
		switch {
		case l.verb == "":
		case repeated && l.verb == verbLimit:
			r.problems.Add(l.at, "%s is given twice (first on line %d): put several windows on one line, with commas", l, earlier.at.Line)
		case repeated && !l.verb.mayRepeat():
			r.problems.Add(l.at, "%s is given twice (first on line %d)", l, earlier.at.Line)
		default:
			first[l.verb] = l
			kept = append(kept, r.withoutComment(l))
		}
	}
	return kept
}

func (v verb) mayRepeat() bool {
	return v == verbFor || v == verbOption || v == verbAlias || v == verbTranslate || Kind(v).isComponent()
}

func (l line) namesCommand() bool {
	switch l.verb {
	case verbLimit, verbDescription, verbOption, verbAlias, verbGuildOnly, verbPermissions, verbTranslate:
		return false
	case verb(Text):
		return l.args != ""
	}
	return true
}

func (f *Func) setCommand(l line) error {
	kind := Kind(l.verb)
	switch {
	case f.Command == nil:
	case kind.isComponent() && !f.Command.Kind.isComponent():
		return f.Command.addComponent(kind, l.args)
	case kind.isComponent():
		return fmt.Errorf("line %d names a component already, and several can share a handler only beside a %s%s", f.At.Line, prefix, Slash)
	case kind == Text && f.Command.Kind == Slash, kind == Slash && f.Command.Kind == Text:
		return fmt.Errorf("beside %s%s, %[1]s%[3]s takes no name: give other names with %[1]s%[4]s", prefix, Slash, Text, verbAlias)
	default:
		return fmt.Errorf("a function handles one command, and line %d names it already", f.At.Line)
	}
	name, err := kind.cleanName(l.args)
	f.Command, f.At = &Command{Kind: kind, Name: name}, l.at
	if name == "" {
		return errors.New("it needs a name")
	}
	return err
}

func (c *Command) addComponent(kind Kind, written string) error {
	name, err := kind.cleanName(written)
	path := Command{Kind: kind, Name: name}.Path()
	switch {
	case err != nil:
		return err
	case name == "":
		return errors.New("it needs a name")
	case slices.Contains(c.Components, path):
		return fmt.Errorf("%s is given twice", suggest.Quote(name))
	}
	c.Components = append(c.Components, path)
	return nil
}

// add applies one of the function's annotations, which may come in any order.
func (c *Command) add(l line, all []line) error {
	switch {
	case l.verb == verbGuildOnly && l.args != "":
		return errors.New("nothing may follow it")
	case l.verb == verbGuildOnly:
		c.GuildOnly = true
	case l.verb == verb(Text) && c.Kind == Slash:
		c.Text = true
	case l.verb == verbOption && (c.Kind == Slash || c.Kind == Text):
		return c.addOption(l.args)
	case l.verb == verbAlias && slices.ContainsFunc(all, func(other line) bool { return other.verb == verb(Text) }):
		return c.addAliases(l.args)
	case l.verb == verbAlias:
		return fmt.Errorf("only text commands have aliases: add %s%s", prefix, Text)
	case l.verb == verbTranslate && (c.Kind == Slash || c.Kind == UserMenu || c.Kind == MessageMenu):
		return c.addTranslation(l.args)
	case c.Kind != Slash:
		return fmt.Errorf("it does not go with %s%s", prefix, c.Kind)
	case l.args == "":
		return errors.New("it needs some text")
	default:
		c.Description = l.args
		return checkLength("the description", l.args, longestDescription)
	}
	return nil
}

func (r *reader) setPermissions(c *Command, list string) error {
	for name := range strings.SplitSeq(list, ",") {
		name = strings.TrimSpace(name)
		if name == "" {
			return errors.New(`a name is missing: write them as in "kick_members, ban_members"`)
		}
		permission, err := r.parsePermission(name)
		if err != nil {
			return err
		}
		c.Permissions |= permission
	}
	c.PermissionNames = strings.Join(strings.Fields(list), " ")
	return nil
}

func (c *Command) addAliases(list string) error {
	for written := range strings.SplitSeq(list, ",") {
		alias, err := Text.cleanName(strings.TrimSpace(written))
		switch {
		case err != nil:
			return err
		case alias == "":
			return errors.New(`a name is missing: write them as in "p, pong"`)
		case alias == c.Name || slices.Contains(c.Aliases, alias):
			return fmt.Errorf("the name %s is given twice", suggest.Quote(alias))
		}
		c.Aliases = append(c.Aliases, alias)
	}
	return nil
}

func (f Func) checkHandler() error {
	signature := f.Decl.Type
	if signature.TypeParams == nil && signature.Params.NumFields() == 1 && signature.Results.NumFields() == 1 && f.returnsError() {
		if pointer, ok := ast.Unparen(signature.Params.List[0].Type).(*ast.StarExpr); ok && f.Imports.Is(pointer.X, BotPath, "Context") {
			return f.checkCallable()
		}
	}
	return fmt.Errorf("is a %s, but a handler is a func(*bot.Context) error: to limit a command that your own code routes to, write %s%s %s",
		types.ExprString(signature), prefix, verbFor, f.Path)
}

// takesEvent reports whether a parameter is what Breather, discordgo or disgo gives a handler.
func (f Func) takesEvent() bool {
	const discordgo = "github.com/bwmarrin/discordgo"
	const disgo = "github.com/disgoorg/disgo/"
	events := map[string][]string{
		BotPath:           {"Context"},
		discordgo:         {"InteractionCreate", "MessageCreate"},
		disgo + "handler": {"CommandEvent", "ComponentEvent", "ModalEvent", "InteractionEvent"},
		disgo + "events":  {"ApplicationCommandInteractionCreate", "ComponentInteractionCreate", "ModalSubmitInteractionCreate", "MessageCreate"},
	}
	for _, param := range f.Decl.Type.Params.List {
		pointer, isPointer := ast.Unparen(param.Type).(*ast.StarExpr)
		for importPath, names := range events {
			if isPointer && slices.ContainsFunc(names, func(name string) bool { return f.Imports.Is(pointer.X, importPath, name) }) {
				return true
			}
		}
	}
	return false
}

func (r *reader) checkWrappable(f Func) error {
	switch {
	case !f.returnsError():
		return fmt.Errorf("must have an error as its last result, so that a denial can be returned: if it handles a command, add %s%s NAME", prefix, verbFor)
	case r.pkg.qualifier == "":
		return errors.New("is in no module, so it has no qualified name: run go mod init")
	}
	return f.checkCallable()
}

func (f Func) returnsError() bool {
	results := f.Decl.Type.Results
	if results.NumFields() == 0 {
		return false
	}
	last, ok := ast.Unparen(results.List[len(results.List)-1].Type).(*ast.Ident)
	return ok && last.Name == "error"
}

func (f Func) checkCallable() error {
	if f.Decl.Name.Name == "_" || f.Decl.Recv != nil && (f.Decl.Recv.NumFields() != 1 || f.Receiver() == "") {
		return errors.New("cannot be called")
	}
	return nil
}
