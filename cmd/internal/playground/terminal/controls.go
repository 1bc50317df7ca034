package terminal

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/breather/breather/cmd/internal/playground"
	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/internal/suggest"
)

// A control is a line that starts with a colon, and is for the playground itself.
type control struct {
	name, args, help string
	run              func(ctx context.Context, args string) error
}

func (t *Terminal) controls() []control {
	return []control{
		{"user", "NAME", "be alice, bob, carol, the bot's owner, or any ID", t.switchUser},
		{"roles", "[ROLE...]", "have these roles: premium, booster, any ID, or none", t.setRoles},
		{"subscribe", "[SKU...|off]", "pay for pro, or for any SKU's ID", t.subscribe},
		{"admin", "[on|off]", "have Manage Server, for /ratelimit", t.setAdmin},
		{"channel", "NAME", "go to general, games or thread", t.switchChannel},
		{"dm", "", "go to your direct messages with the bot", func(ctx context.Context, _ string) error { return t.switchChannel(ctx, playground.DM) }},
		{"click", "[LABEL]", "press the latest button", t.click},
		{"pick", "NUMBER", "pick from the latest select menu", t.pick},
		{"menu", "[ENTRY] USER", "use a user's context menu", t.useMenu},
		{"ten", "LINE", "send a line ten times", t.sendTen},
		{"limits", "[COMMAND]", "see your balances, or which layer set each field", t.showLimits},
		{"wait", "[DURATION]", "wait that long, or for every result", t.wait},
		{"help", "", "see this", t.help},
		{"quit", "", "leave, as Ctrl-D does", func(context.Context, string) error { return errQuit }},
	}
}

func (t *Terminal) execute(ctx context.Context, line string) error {
	if line == "" {
		return nil
	}
	word, args, _ := strings.Cut(line, " ")
	word = strings.ToLower(word)
	var names []string
	for _, c := range t.controls() {
		if word == ":"+c.name {
			return c.run(ctx, strings.TrimSpace(args))
		}
		names = append(names, ":"+c.name)
	}
	if line[0] == ':' {
		if nearest, ok := suggest.Nearest(word, names); ok {
			return fmt.Errorf("there is no control %s (did you mean %s?)", suggest.Quote(word), nearest)
		}
		return fmt.Errorf("there is no control %s; :help lists them", suggest.Quote(word))
	}

	command, err := t.playground.Do(ctx, t.viewer, playground.Action{Line: line})
	if command.Path != "" {
		return err
	}
	if meant := ":" + strings.TrimLeft(word, "/!"); slices.Contains(names, meant) {
		return fmt.Errorf("the playground's own controls start with a colon (did you mean %s?)", meant)
	}
	if err != nil {
		return err
	}
	if meant, _, err := t.playground.FindCommand(line); err == nil && meant.Form == playground.Slash {
		t.screen.remark("That was a plain message. Did you mean " + meant.Label + "?")
	} else {
		t.screen.remark("That was a plain message. Commands start with / or !, and :help lists them.")
	}
	return nil
}

func (t *Terminal) prompt() string {
	who := playground.NameOf(playground.Users(), t.viewer.User)
	for _, sku := range t.playground.SKUsOf(t.viewer.User) {
		who += " +" + playground.NameOf(t.playground.SKUs(), sku)
	}
	where := " in a DM"
	if t.viewer.Channel != playground.DM {
		where = " #" + playground.NameOf(playground.Channels(), t.viewer.Channel)
		if roles := t.roleNames(); roles != nil {
			where = " (" + strings.Join(roles, ", ") + ")" + where
		}
	}
	return t.screen.paint(bold+";"+green, who) + t.screen.paint(dim, where+" > ")
}

func (t *Terminal) roleNames() (names []string) {
	all := t.playground.Roles()
	for _, id := range t.playground.RolesOf(t.viewer.User) {
		names = append(names, playground.NameOf(all, id))
	}
	return names
}

func (t *Terminal) switchUser(_ context.Context, name string) error {
	id, err := playground.FindUser(name)
	if err == nil {
		t.viewer.User = id
	}
	return err
}

func (t *Terminal) switchChannel(_ context.Context, name string) error {
	id, err := playground.FindChannel(name)
	if err == nil {
		t.viewer.Channel = id
	}
	return err
}

// setRoles keeps the admin role, which has a control of its own.
func (t *Terminal) setRoles(_ context.Context, list string) error {
	roles := strings.Fields(strings.ReplaceAll(list, ",", " "))
	if strings.EqualFold(list, "none") {
		roles = nil
	}
	if slices.Contains(t.playground.RolesOf(t.viewer.User), playground.AdminRole) {
		roles = append(roles, playground.AdminRole)
	}
	return t.playground.SetRoles(t.viewer.User, roles)
}

func (t *Terminal) subscribe(_ context.Context, list string) error {
	skus := strings.Fields(strings.ReplaceAll(list, ",", " "))
	switch strings.ToLower(list) {
	case "", "on":
		skus = []string{playground.ProSKU}
	case "off":
		skus = nil
	}
	return t.playground.SetSKUs(t.viewer.User, skus)
}

func (t *Terminal) setAdmin(_ context.Context, state string) error {
	roles := t.playground.RolesOf(t.viewer.User)
	switch strings.ToLower(state) {
	case "", "on":
		roles = append(roles, playground.AdminRole)
	case "off":
		roles = slices.DeleteFunc(roles, func(id string) bool { return id == playground.AdminRole })
	default:
		return errors.New("write :admin on or :admin off")
	}
	return t.playground.SetRoles(t.viewer.User, roles)
}

func (t *Terminal) click(ctx context.Context, label string) error {
	var labels []string
	for _, e := range slices.Backward(t.playground.Transcript(t.viewer)) {
		for _, b := range e.Buttons {
			if b.Disabled {
				continue
			}
			if strings.HasPrefix(strings.ToLower(b.Label), strings.ToLower(label)) {
				_, err := t.playground.Do(ctx, t.viewer, playground.Action{Message: e.ID, Button: b.ID})
				return err
			}
			if !slices.Contains(labels, b.Label) {
				labels = append(labels, b.Label)
			}
		}
	}
	if labels == nil {
		return errors.New("you see no button in this channel")
	}
	return fmt.Errorf("you see no button %s%s", suggest.Quote(label), suggest.Hint(label, labels))
}

func (t *Terminal) pick(ctx context.Context, wanted string) error {
	for _, e := range slices.Backward(t.playground.Transcript(t.viewer)) {
		for _, menu := range e.Selects {
			if menu.Disabled {
				continue
			}
			var numbers []string
			for _, choice := range menu.Choices {
				// The bot numbers its choices, as in "12: Limit on /ping".
				number, _, _ := strings.Cut(choice.Name, ":")
				if strings.EqualFold(wanted, number) || strings.EqualFold(wanted, choice.Name) {
					_, err := t.playground.Do(ctx, t.viewer, playground.Action{Message: e.ID, Select: menu.ID, Choice: choice.ID})
					return err
				}
				numbers = append(numbers, number)
			}
			return fmt.Errorf("the menu has no choice %s: pick one of %s", suggest.Quote(wanted), strings.Join(numbers, ", "))
		}
	}
	return errors.New("you see no select menu in this channel")
}

func (t *Terminal) useMenu(ctx context.Context, args string) error {
	words := strings.Fields(args)
	if len(words) == 0 {
		return errors.New("name a user, as in :menu bob")
	}
	last := len(words) - 1
	action := playground.Action{Menu: strings.Join(words[:last], " "), Target: words[last]}
	for _, c := range t.playground.Commands() {
		if action.Menu == "" && c.Form == playground.Menu {
			action.Menu = c.Label
		}
	}
	_, err := t.playground.Do(ctx, t.viewer, action)
	return err
}

func (t *Terminal) sendTen(ctx context.Context, line string) error {
	if word, _, _ := strings.Cut(line, " "); line == "" || strings.EqualFold(word, ":ten") {
		return errors.New("say what to send, as in :ten /ping")
	}
	for range 10 {
		if err := t.execute(ctx, line); err != nil {
			return err
		}
	}
	return nil
}

func (t *Terminal) wait(ctx context.Context, length string) error {
	if length == "" {
		return t.playground.WaitForAnswers(ctx)
	}
	d, err := duration.Parse(length)
	if err != nil {
		return err
	}
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
