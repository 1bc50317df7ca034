package bottest

import "github.com/bwmarrin/discordgo"

func (d *Discord) getApplication(*request) (any, *failure) { return d.wireApplication(), nil }

func (d *Discord) getUser(r *request) (any, *failure) {
	id := r.PathValue("user")
	if id == "@me" {
		id = BotID
	}
	if checkID("user", id) != nil {
		return nil, unknown(discordgo.ErrCodeUnknownUser, "User")
	}
	return d.user(id).wire(), nil
}

func (d *Discord) postDM(r *request) (any, *failure) {
	var body struct {
		RecipientID string `json:"recipient_id"`
	}
	if fail := decode(r.body, &body); fail != nil {
		return nil, fail
	}
	if checkID("user", body.RecipientID) != nil {
		return nil, invalid("recipient_id", "Value is not snowflake.")
	}
	return d.wireChannel(d.dm(body.RecipientID)), nil
}

func (d *Discord) withGuild(h func(*request, *guild) (any, *failure)) handler {
	return func(r *request) (any, *failure) {
		g := d.guild(r.PathValue("guild"))
		if g == nil || g.BotAbsent {
			return nil, unknown(discordgo.ErrCodeUnknownGuild, "Guild")
		}
		return h(r, g)
	}
}

func (d *Discord) getGuild(_ *request, g *guild) (any, *failure) { return g.wire(), nil }

func (d *Discord) getRoles(_ *request, g *guild) (any, *failure) { return g.wireRoles(), nil }

func (d *Discord) getChannels(_ *request, g *guild) (any, *failure) {
	channels, _ := d.wireChannels(g)
	return channels, nil
}

func (d *Discord) getMember(r *request, g *guild) (any, *failure) {
	id := r.PathValue("user")
	if !g.isMember(id) {
		return nil, unknown(discordgo.ErrCodeUnknownMember, "Member")
	}
	return d.wireMember(g, id), nil
}
