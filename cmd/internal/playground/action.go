package playground

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// longestLine is Discord's limit on a user's message.
const longestLine = 2000

var errClosed = errors.New("the playground has closed")

// An Action is one thing that a user does: a line, a click, a pick or a menu entry.
type Action struct {
	// Line is a slash command, a text command or any other message.
	Line string `json:"line"`
	// Button is the custom ID of a button on Message.
	Message string `json:"message"`
	Button  string `json:"button"`
	// Select is the custom ID of a select menu on Message, and Choice the ID of what is picked.
	Select string `json:"select"`
	Choice string `json:"choice"`
	// Menu is an entry in the context menu of the user Target.
	Menu   string `json:"menu"`
	Target string `json:"target"`
}

// Do performs an action as the viewer. It returns once the transcript has the first
// answer, which may be a spinner or a queue notice. It returns the command that was
// used, if any. An error is worded for the person who acted.
func (p *Playground) Do(ctx context.Context, viewer Viewer, a Action) (Command, error) {
	if err := viewer.Check(); err != nil {
		return Command{}, err
	}
	if sku, buys := strings.CutPrefix(a.Button, buyPrefix); buys {
		return Command{}, p.buy(viewer, sku)
	}
	p.acting.Lock()
	defer p.acting.Unlock()
	c, err := p.begin(viewer, a)
	if c == nil {
		return Command{}, withoutPackageName(err)
	}
	if err = await(ctx, c.answered); err == nil && c.cancels != nil {
		err = await(ctx, c.cancels.done)
	}
	return c.command, err
}

func await(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// WaitForAnswers waits until every action so far has its last answer.
func (p *Playground) WaitForAnswers(ctx context.Context) error {
	p.mu.Lock()
	calls := slices.Clone(p.calls)
	p.mu.Unlock()
	for _, c := range calls {
		if err := await(ctx, c.done); err != nil {
			return err
		}
	}
	return nil
}

// begin sends an action. It returns no call if there is no answer to wait for.
func (p *Playground) begin(viewer Viewer, a Action) (*call, error) {
	isAdmin := slices.Contains(p.RolesOf(viewer.User), AdminRole)
	// The lock keeps the bot's answer waiting until the call is known.
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.open.Err() != nil {
		return nil, errClosed
	}
	defer p.catchUp()
	c := &call{viewer: viewer, answered: make(chan struct{}), done: make(chan struct{})}
	line := strings.TrimSpace(a.Line)
	var err error
	switch {
	case a.Button != "" || a.Select != "":
		if !p.useControl(c, a) {
			return nil, nil
		}
	case a.Menu != "":
		err = p.pickMenu(c, a)
	case line == "":
		err = errors.New("type a command, such as /ping")
	case utf8.RuneCountInString(line) > longestLine:
		err = fmt.Errorf("a message has at most %d characters", longestLine)
	case line[0] == '/' || line[0] == '!':
		var rest string
		if c.command, rest, err = p.FindCommand(line); err == nil {
			err = c.command.checkUse(line, viewer.Channel == DM || isAdmin)
		}
		if err == nil {
			err = p.send(c, line, rest)
		}
	default:
		return nil, p.actor(viewer).Say(p.withMentions(line)).Err()
	}
	if err == nil && c.interaction != nil {
		err = c.interaction.Err()
	}
	if err != nil {
		return nil, err
	}
	p.calls = append(p.calls, c)
	p.background.Go(func() { p.follow(c) })
	return c, nil
}

func (p *Playground) pickMenu(c *call, a Action) error {
	target, err := FindUser(a.Target)
	if err != nil {
		return err
	}
	if c.command, err = p.findMenu(a.Menu); err != nil {
		return err
	}
	c.used = c.command.Label
	c.interaction = p.actor(c.viewer).UserCommand(c.command.Label, target)
	return nil
}

// checkUse returns an error for a line that Discord or the bot would ignore without a reply.
func (c Command) checkUse(line string, seesAdminCommands bool) error {
	switch {
	case c.Form != Slash:
		return fmt.Errorf("%q cannot be typed: it is a %s", c.Label, c.Form)
	case line[0] == '!' && !c.Text:
		return fmt.Errorf("%s has no text form: type it with its slash", c.Label)
	case c.AdminOnly && !seesAdminCommands:
		return fmt.Errorf("only an admin can use %s: switch admin on first", c.Label)
	default:
		return nil
	}
}

func (p *Playground) send(c *call, line, rest string) error {
	actor := p.actor(c.viewer)
	if line[0] == '/' {
		c.used, line = c.command.slashLine(rest)
		c.interaction = actor.Slash(line)
		return nil
	}
	sent := actor.Say(p.withMentions(c.command.textLine(line, rest)))
	c.used = line
	c.messageID = sent.Message().ID
	return sent.Err()
}

// withoutPackageName drops the package's name from one of bottest's errors.
func withoutPackageName(err error) error {
	if err == nil {
		return nil
	}
	return errors.New(strings.TrimPrefix(err.Error(), "bottest: "))
}
