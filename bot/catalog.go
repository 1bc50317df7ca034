package bot

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/args"
	"github.com/breather/breather/bot/internal/register"
	"github.com/breather/breather/ratelimit"
)

// A catalog is the routes, checked and indexed. It never changes.
type catalog struct {
	routes []*route
	// byPath holds the slash commands and menus.
	byPath map[string]*route
	// byWords holds the text commands and their aliases, added or guarded.
	byWords   map[string]*route
	mostWords int
	// components has the longest prefixes first.
	components  []*route
	policies    map[string]ratelimit.Policy
	definitions []*discordgo.ApplicationCommand
	// offers holds what discordgo's definitions have no fields for.
	offers   map[*discordgo.ApplicationCommand]register.Offer
	problems ratelimit.Problems
	// intents are those that the commands need.
	intents             discordgo.Intent
	addsText, hasGuards bool
}

func (b *Bot) compile(routes []*route) *catalog {
	c := &catalog{routes: routes, byPath: map[string]*route{}, byWords: map[string]*route{}, policies: map[string]ratelimit.Policy{}}
	for _, r := range routes {
		c.addPolicy(r)
		if r.routedByProgram() {
			continue
		}
		if c.checkFields(r) {
			c.index(r)
		}
	}
	for _, r := range routes {
		r.rules().check(c, r)
	}
	c.addsText = len(c.byWords) > 0
	for _, r := range routes {
		if r.routedByProgram() {
			c.addGuard(r)
		}
	}
	c.intents = intentsFor(routes, b.opts.MentionOnly)
	slices.SortStableFunc(c.components, func(a, b *route) int { return len(b.Name) - len(a.Name) })
	c.define()
	if b.admin != nil {
		c.addAdmin(b)
	}
	register.Check(c.definitions, c.report)
	return c
}

func (c *catalog) report(path, message string) {
	if problem := (ratelimit.Problem{Field: path, Message: message}); !slices.Contains(c.problems, problem) {
		c.problems = append(c.problems, problem)
	}
}

func (c *catalog) addPolicy(r *route) {
	policy, err := r.policy()
	switch earlier, declared := c.policies[r.path]; {
	case err != nil:
		c.report(r.path, err.Error()+r.limitAdvice())
	case policy == nil:
	case r.path == "":
		c.report("", fmt.Sprintf("the limit %q is on a command with no name; %s", policy, namelessAdvice))
	case declared && r.Policy != nil && c.firstSharesLimit(r):
	case declared && !reflect.DeepEqual(earlier, *policy):
		c.report(r.path, fmt.Sprintf("it has two limits, %q and %q; its forms share counters, so give only one", earlier, policy))
	default:
		c.policies[r.path] = *policy
	}
}

// firstSharesLimit reports whether the first route to give r's path a limit has the very
// same one. DeepEqual cannot tell, because it takes any two functions for different.
func (c *catalog) firstSharesLimit(r *route) bool {
	first := c.routes[slices.IndexFunc(c.routes, func(other *route) bool {
		return other.path == r.path && (other.Limit != "" || other.Policy != nil)
	})]
	return first.Limit == r.Limit && first.Policy == r.Policy
}

// checkFields reports whether the command is correct enough to be indexed.
func (c *catalog) checkFields(r *route) bool {
	correct := true
	refuse := func(wrong bool, message string) {
		if wrong {
			c.report(r.path, message)
			correct = false
		}
	}
	typed := r.Kind == KindSlash || r.Kind == KindText
	refuse(r.Kind > KindModal, "its Kind is unknown")
	refuse(r.path == r.Kind.pathPrefix(), "a command has no name")
	refuse(!typed && strings.HasPrefix(r.Name, r.Kind.pathPrefix()), fmt.Sprintf("leave %q out of its Name: the Kind says that", r.Kind.pathPrefix()))
	refuse(r.Limit == "" && r.Policy == nil && isRate(r.Description), "its description is a limit, and its limit is empty: are they the wrong way round?")
	refuse(typed && strings.ContainsAny(r.path, ":."), "a command's name cannot hold a colon or a dot")
	refuse(r.Kind == KindSlash && strings.Count(r.path, " ") > 2, "Discord allows three words: a command, a group and a subcommand")
	refuse(r.Text && !typed, "only a slash command can have a text form")
	refuse(len(r.Aliases) > 0 && !r.answersText(), "aliases are for text commands: set Text too")
	refuse(len(r.Options) > 0 && !typed, "only slash and text commands have options")
	refuse(r.Handler == nil && (r.Precondition != nil || r.needsGuild() || len(r.Options) > 0 || r.Text),
		"with no handler it is a group, which takes only a description and a limit")
	problem := cmp.Or(r.checkOffer(), r.checkComponents())
	refuse(problem != "", problem)
	completes := false
	for _, o := range r.Options {
		if o == nil || slices.Contains(o.Choices, nil) {
			refuse(true, "an option or a choice is nil")
			continue
		}
		refuse(o.Type < discordgo.ApplicationCommandOptionString,
			fmt.Sprintf("the option %q needs a value's Type (add a subcommand as a command of its own)", o.Name))
		completes = completes || o.Autocomplete
	}
	refuse(completes && r.Autocomplete == nil, "an option has autocomplete, but the command has no Autocomplete function")
	refuse(!completes && r.Autocomplete != nil, "it has an Autocomplete function, but no option with Autocomplete set")
	return correct
}

func isRate(text string) bool {
	policy, err := ratelimit.Parse(text)
	return err == nil && (policy.Max > 0 || len(policy.Windows) > 0)
}

func (c *catalog) index(r *route) {
	const twice = "it is added twice"
	switch r.Kind {
	case KindSlash, KindUserMenu, KindMessageMenu:
		if c.byPath[r.path] != nil {
			c.report(r.path, twice)
			return
		}
		c.byPath[r.path] = r
	case KindButton, KindSelect, KindModal:
		if slices.ContainsFunc(c.components, func(other *route) bool { return other.Path() == r.Path() }) {
			c.report(r.Path(), twice)
		}
		c.components = append(c.components, r)
	}
	if r.answersText() && r.Handler != nil {
		c.addWords(r)
	}
}

func (c *catalog) addWords(r *route) {
	for _, words := range r.names() {
		other := c.byWords[words]
		if words == "" {
			c.report(r.path, "an alias is empty")
		} else if other != nil {
			c.report(r.path, fmt.Sprintf("the text command %q is taken by %q", words, other.path))
		}
		c.setWords(words, r)
	}
}

// addGuard indexes the names of a text guard that no other command has.
func (c *catalog) addGuard(r *route) {
	c.hasGuards = true
	for _, words := range r.names() {
		if r.Kind == KindText && c.byWords[words] == nil {
			c.setWords(words, r)
		}
	}
}

func (c *catalog) setWords(words string, r *route) {
	c.byWords[words] = r
	c.mostWords = max(c.mostWords, strings.Count(words, " ")+1)
}

// names lists what a user may type for the command.
func (r *route) names() []string {
	names := []string{r.path}
	for _, alias := range r.Aliases {
		names = append(names, strings.Join(strings.Fields(strings.ToLower(alias)), " "))
	}
	return names
}

// textCommand finds the longest name that a line starts with, and returns what follows it.
func (c *catalog) textCommand(line string) (found *route, rest string) {
	name := ""
	for range c.mostWords {
		word, after := args.Word(line)
		if word == "" {
			break
		}
		line = after
		name = strings.TrimPrefix(name+" "+strings.ToLower(word), " ")
		if r := c.byWords[name]; r != nil {
			found = r
			rest = line
		}
	}
	return found, rest
}

func (c *catalog) component(kind Kind, customID string) *route {
	for _, r := range c.components {
		if r.Kind == kind && strings.HasPrefix(customID, r.Name) {
			return r
		}
	}
	return nil
}

// defines reports whether the bot gives Discord a slash command of that name.
func (c *catalog) defines(name string) bool {
	return slices.ContainsFunc(c.definitions, func(d *discordgo.ApplicationCommand) bool {
		return d.Type == discordgo.ChatApplicationCommand && d.Name == name
	})
}

func intentsFor(routes []*route, mentionOnly bool) discordgo.Intent {
	const messages = discordgo.IntentGuilds | discordgo.IntentGuildMessages | discordgo.IntentDirectMessages
	switch {
	case !slices.ContainsFunc(routes, (*route).answersText):
		return discordgo.IntentGuilds
	case mentionOnly:
		return messages
	default:
		return messages | discordgo.IntentMessageContent
	}
}
