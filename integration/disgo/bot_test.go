package disgo_test

import (
	"encoding/json"

	"github.com/bwmarrin/discordgo"
	"github.com/disgoorg/disgo/discord"
	"github.com/disgoorg/disgo/handler"
	"github.com/disgoorg/disgo/handler/middleware"

	"github.com/breather/breather/bot"
)

func limit(b *bot.Bot, name string, options ...bot.AdmitOptions) handler.Middleware {
	return func(next handler.Handler) handler.Handler {
		return func(e *handler.InteractionEvent) error {
			p := b.AdmitJSON(toJSON(e.Interaction), name, options...)
			if !p.Allowed() {
				return nil // the user has been answered
			}
			defer p.Done()
			err := next(e)
			if err != nil {
				p.Fail()
			}
			return err
		}
	}
}

func toJSON(i discord.Interaction) []byte {
	if click, ok := i.(discord.ComponentInteraction); ok {
		if button, ok := click.Data.(discord.ButtonInteractionData); ok {
			click.Data = &button // disgo writes a button's custom ID only through a pointer
			i = click
		}
	}
	raw, _ := json.Marshal(i) // Breather logs and refuses what it cannot read
	return raw
}

func routes(b *bot.Bot, daily, imagine handler.CommandHandler) *handler.Mux {
	b.Limit("daily", "1/day per member refund")
	router := handler.New()
	router.Group(func(r handler.Router) {
		r.Use(limit(b, "daily"))
		r.Command("/daily", daily)
	})
	router.NotFound(func(e *handler.InteractionEvent) error {
		if b.ServeJSON(toJSON(e.Interaction)) { // the admin commands, and Breather's buttons
			return nil
		}
		return e.CreateMessage(discord.MessageCreate{Content: "Unknown command"})
	})

	b.Limit("imagine", "1/10s queue")
	router.Group(func(r handler.Router) {
		r.Use(middleware.Defer(discord.InteractionTypeApplicationCommand, false, false))
		r.Use(limit(b, "imagine", bot.AdmitOptions{Deferred: true, CancelButton: true}))
		r.Command("/imagine", imagine) // it answers with e.UpdateInteractionResponse
	})
	return router
}

type breatherCommand struct {
	discord.SlashCommandCreate
	definition *discordgo.ApplicationCommand
}

func (c breatherCommand) MarshalJSON() ([]byte, error) { return json.Marshal(c.definition) }

func withBreather(b *bot.Bot, commands []discord.ApplicationCommandCreate) []discord.ApplicationCommandCreate {
	for _, definition := range b.ApplicationCommands() {
		commands = append(commands, breatherCommand{definition: definition})
	}
	return commands
}
