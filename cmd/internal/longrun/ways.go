package longrun

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

// A way is one way in which a bot serves a command. Every call carries its number, by
// which the handler finds what it must do.
type way struct {
	// path gives the command's name, with %s for the game's.
	path string
	// serve gives the command to a bot. It is nil if another way does that.
	serve func(p *process, path, limit string)
	// One of these sends a call.
	interact func(a bottest.Actor, path string, number int) *bottest.Interaction
	say      func(a bottest.Actor, path string, number int) *bottest.Post
	// needsGateway means that the way does not serve HTTP interactions.
	needsGateway bool
}

var ways = []*way{
	{path: "added %s", serve: (*process).add, interact: sendSlash},
	{path: "added %s", say: sendText},
	{path: "button:%s:", serve: (*process).addButton, interact: sendClick},
	{path: "guarded %s", serve: (*process).guard, interact: sendUnregistered, needsGateway: true},
	{path: "deferred %s", serve: (*process).guardDeferred, interact: sendUnregistered, needsGateway: true},
	{path: "watched %s", serve: (*process).guardMessage, say: sendText},
	{path: "admitted %s", serve: (*process).admit, interact: sendUnregistered, needsGateway: true},
	{path: "parsed %s", serve: (*process).admitMessage, say: sendText},
	{path: "json %s", serve: (*process).admitJSON, interact: sendUnregistered, needsGateway: true},
	{path: "given %s", serve: (*process).admitWithLimit, interact: sendUnregistered, needsGateway: true},
	{path: "renamed %s", serve: (*process).admitUnderFormerName, interact: sendUnregistered, needsGateway: true},
}

func (w *way) pathOf(g *game) string { return fmt.Sprintf(w.path, g.name) }

func sendSlash(a bottest.Actor, path string, number int) *bottest.Interaction {
	return a.Slash(fmt.Sprintf("/%s number:%d", path, number))
}

func sendUnregistered(a bottest.Actor, path string, number int) *bottest.Interaction {
	a.Unchecked = true
	return sendSlash(a, path, number)
}

func sendClick(a bottest.Actor, path string, number int) *bottest.Interaction {
	a.Unchecked = true
	return a.Click(bottest.Message{}, strings.TrimPrefix(path, "button:")+strconv.Itoa(number))
}

func sendText(a bottest.Actor, path string, number int) *bottest.Post {
	return a.Say(fmt.Sprintf("!%s %d", path, number))
}

func (p *process) add(path, limit string) {
	number := &discordgo.ApplicationCommandOption{Type: discordgo.ApplicationCommandOptionInteger, Name: "number", Description: "The call", Required: true}
	p.bot.Add(bot.Command{
		Name: path, Description: "Play", Limit: limit, Text: true, Options: []*discordgo.ApplicationCommandOption{number},
		Handler: func(c *bot.Context) error { return p.playAndReply(c, c.Option("number").Int()) },
	})
}

func (p *process) addButton(path, limit string) {
	p.bot.Add(bot.Command{
		Kind: bot.KindButton, Name: strings.TrimPrefix(path, "button:"), Limit: limit,
		Handler: func(c *bot.Context) error {
			number, _ := strconv.Atoi(c.Args)
			return p.playAndReply(c, number)
		},
	})
}

func (p *process) playAndReply(c *bot.Context, number int) error {
	if err := p.play(number, c); err != nil {
		return err
	}
	err := c.Reply(playedText)
	if err != nil && c.Message != nil { // an interaction's answer is checked from its user's side
		p.findings.addf("the reply to call %d did not arrive: %w", number, err)
	}
	return err
}

func (p *process) guard(path, limit string) {
	p.route(path, p.bot.Guard(path, limit, func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		// Guard never defers, and the work may wait for the store.
		_ = p.bot.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{Type: discordgo.InteractionResponseDeferredChannelMessageWithSource})
		p.handleGuarded(s, i)
	}))
}

func (p *process) guardDeferred(path, limit string) {
	p.route(path, p.bot.GuardDeferred(path, limit, p.handleGuarded))
}

func (p *process) handleGuarded(_ *discordgo.Session, i *discordgo.InteractionCreate) {
	p.playAndRespond(i.Interaction, p.bot.PermitOf(i.Interaction))
}

func (p *process) admit(path, limit string) {
	p.bot.Limit(path, limit)
	p.routeToAdmit(path, path, "")
}

// admitWithLimit declares a limit that pays far too much, so the ledger finds any call that misses its own.
func (p *process) admitWithLimit(path, limit string) {
	ofCall, bucket, _ := strings.Cut(limit, " bucket ")
	ofCall = strings.TrimSuffix(ofCall, " locked")
	declared := "1000/s bucket " + bucket
	if slices.ContainsFunc(games, func(g *game) bool { return g.name == bucket && g.quota != nil }) {
		declared += " locked"
	}
	p.bot.Limit(path, declared)
	p.routeToAdmit(path, path, ofCall)
}

func (p *process) admitUnderFormerName(path, limit string) {
	former := strings.ReplaceAll(path, " ", "-")
	p.bot.Limit(path, limit+" formerly "+former)
	p.routeToAdmit(path, former, "")
}

func (p *process) routeToAdmit(path, name, limit string) {
	p.route(path, func(_ *discordgo.Session, i *discordgo.InteractionCreate) {
		p.playAndRespond(i.Interaction, p.bot.Admit(i.Interaction, name, bot.AdmitOptions{Limit: limit, Defer: true, CancelButton: true}))
	})
}

func (p *process) admitJSON(path, limit string) {
	p.bot.Limit(path, limit)
	p.session.AddHandler(func(_ *discordgo.Session, e *discordgo.Event) {
		if i, ok := e.Struct.(*discordgo.InteractionCreate); ok && slashPath(i.Interaction) == path {
			p.playAndRespond(i.Interaction, p.bot.AdmitJSON(e.RawData, path, bot.AdmitOptions{Defer: true}))
		}
	})
}

func (p *process) playAndRespond(i *discordgo.Interaction, permit *bot.Permit) {
	if !permit.Allowed() {
		return
	}
	finish := permit.Done
	text := playedText
	number := i.ApplicationCommandData().Options[0].Options[0].IntValue()
	if err := p.play(int(number), permit); err != nil {
		finish = permit.Fail
		text = failedText
	}
	defer finish()
	// An answer that does not arrive is found from the user's side.
	_ = p.bot.InteractionRespond(i, &discordgo.InteractionResponse{
		Type: discordgo.InteractionResponseChannelMessageWithSource, Data: &discordgo.InteractionResponseData{Content: text},
	})
}

func (p *process) guardMessage(path, limit string) {
	p.routeText(path, p.bot.GuardMessage(path, limit, func(_ *discordgo.Session, m *discordgo.MessageCreate) {
		p.playSilently(m.Message, p.bot.PermitOfMessage(m.Message))
	}))
}

func (p *process) admitMessage(path, limit string) {
	p.bot.Limit(path, limit)
	p.routeText(path, func(_ *discordgo.Session, m *discordgo.MessageCreate) {
		p.playSilently(m.Message, p.bot.AdmitMessage(m.Message, path))
	})
}

// playSilently sends no reply, because that would be discordgo's request and not Breather's.
func (p *process) playSilently(m *discordgo.Message, permit *bot.Permit) {
	if !permit.Allowed() {
		return
	}
	defer permit.Done()
	_, number := splitText(m.Content)
	if err := p.play(number, permit); err != nil {
		permit.Fail()
	}
}

func slashPath(i *discordgo.Interaction) string {
	data, ok := i.Data.(discordgo.ApplicationCommandInteractionData)
	if !ok || len(data.Options) == 0 {
		return ""
	}
	return data.Name + " " + data.Options[0].Name
}

// splitText reads what sendText writes.
func splitText(content string) (path string, number int) {
	end := strings.LastIndex(content, " ")
	if end < 0 || !strings.HasPrefix(content, "!") {
		return "", 0
	}
	number, _ = strconv.Atoi(content[end+1:])
	return content[1:end], number
}
