package bot_test

import (
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/ratelimit"
)

// behindAdmit runs a handler only for the calls that are allowed under a name.
func (r *rig) behindAdmit(name string, next func(*discordgo.Session, *discordgo.InteractionCreate)) func(*discordgo.Session, *discordgo.InteractionCreate) {
	return func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		p := r.Admit(i.Interaction, name, bot.AdmitOptions{Session: s})
		defer p.Done()
		if p.Allowed() {
			next(s, i)
		}
	}
}

func TestAdmitPlacesAThreadOfAnotherShard(t *testing.T) {
	t.Parallel()
	r, second := shardedRig(t, setup{})
	r.Limit("roll", "1/min per channel")
	second.AddHandler(r.behindAdmit("roll", plainHandler))
	r.connectFar(second)
	r.uses(r.unchecked(alice).In(farChannel), "/roll", "y")
	r.uses(r.unchecked(bob).In(farThread), "/roll", "n")
}

func TestOneOfTwoProcessesAdmitsAnEventForEachKey(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{bot: bot.Options{ClaimEvents: true}, engine: &ratelimit.Options{}})
	r.Limit("rep", "9/h per custom")
	r.open()
	second, err := bot.New(r.session, bot.Options{Engine: r.Engine(), ClaimEvents: true, Now: r.discord.Now})
	r.must(err)
	defer second.Close()
	_, m := r.message(r.as(alice), "thanks")
	for _, key := range []string{bob, carol} {
		r.allows("in the first process", r.AdmitMessage(m, "rep", bot.AdmitOptions{Key: key}), true)
		r.allows("in the second", second.AdmitMessage(m, "rep", bot.AdmitOptions{Key: key}), false)
	}
}
