package annotation

import (
	"errors"
	"fmt"
	"go/ast"
	"go/types"
	"slices"
	"strings"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
)

// function reads the annotations on one function.
func (r *reader) function(decl *ast.FuncDecl, imports Imports, lines []line) {
	f := Func{Decl: decl, Imports: imports}
	// An unknown annotation may have been meant to name the command.
	hasUnknown := slices.ContainsFunc(lines, func(l line) bool { return l.verb == "" })
	lines = r.distinct(lines)
	for _, l := range lines {
		if l.namesCommand() {
			r.check(l, f.setCommand(l))
		}
	}
	for _, l := range lines {
		switch {
		case l.namesCommand():
		case l.verb == verbLimit:
			f.Limit, f.LimitAt = l.args, l.at
			if err := r.checkLimit(l.args); err != nil {
				r.problems.Add(l.at, "%v", err)
			}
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
		err = f.checkHandler()
	case f.LimitAt.IsValid():
		f.Path, f.At = r.pkg.qualifier+"."+f.Name(), f.LimitAt
		err = r.checkWrappable(f)
	default:
		return
	}
	if err != nil {
		r.problems.Add(r.position(decl.Pos()), "%s %v", f.Name(), err)
		return
	}
	r.pkg.Funcs = append(r.pkg.Funcs, f)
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
		case repeated && l.verb != verbOption && l.verb != verbAlias && l.verb != verbTranslate:
			r.problems.Add(l.at, "%s is given twice (first on line %d)", l, earlier.at.Line)
		default:
			first[l.verb] = l
			kept = append(kept, l)
		}
	}
	return kept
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
	return fmt.Errorf("is a %s, but a handler is a func(*bot.Context) error", types.ExprString(signature))
}

func (r *reader) checkWrappable(f Func) error {
	switch {
	case !f.returnsError():
		return errors.New("must have an error as its last result, so that a denial can be returned")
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

// Clashes reports the functions that claim a path or a text name that an earlier one has.
func Clashes(funcs []Func) (problems Problems) {
	paths, typed := map[string]Func{}, map[string]Func{}
	claim := func(taken map[string]Func, name string, f Func) bool {
		earlier, clash := taken[name]
		if clash {
			problems.Add(f.At, "%s is declared already, at %s", suggest.Quote(name), Where(earlier.At))
		} else {
			taken[name] = f
		}
		return !clash
	}
	for _, f := range funcs {
		if claim(paths, f.Path, f) && f.Command != nil && f.Command.answersText() {
			for _, name := range append([]string{f.Path}, f.Command.Aliases...) {
				claim(typed, name, f)
			}
		}
	}
	isSlash := func(f Func) bool { return f.Command != nil && f.Command.Kind == Slash }
	for _, f := range funcs {
		for parent := cmdpath.Parent(f.Path); parent != "" && isSlash(f); parent = cmdpath.Parent(parent) {
			if outer := paths[parent]; isSlash(outer) {
				problems.Add(f.At, "%q cannot be a subcommand of %q, which has a handler of its own, at %s", f.Path, parent, Where(outer.At))
			}
		}
	}
	return problems
}
