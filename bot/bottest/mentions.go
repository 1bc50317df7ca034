package bottest

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"
)

// Pings is whom a message's content mentions, once allowed_mentions is applied.
// It may list too many, because permissions and code blocks are not considered.
type Pings struct {
	Users    []string
	Roles    []string
	Everyone bool // @everyone or @here
}

// None reports whether the message pinged nobody.
func (p Pings) None() bool { return len(p.Users) == 0 && len(p.Roles) == 0 && !p.Everyone }

var mentionPattern = regexp.MustCompile(`<@([!&]?)(\d+)>`)

// defaultMentions applies when a send or an edit has no allowed_mentions.
func (m *storedMessage) defaultMentions() *discordgo.MessageAllowedMentions {
	parse := []discordgo.AllowedMentionType{discordgo.AllowedMentionTypeUsers}
	if m.webhookID == "" {
		parse = append(parse, discordgo.AllowedMentionTypeRoles, discordgo.AllowedMentionTypeEveryone)
	}
	return &discordgo.MessageAllowedMentions{Parse: parse}
}

func pings(content string, allowed *discordgo.MessageAllowedMentions) (p Pings) {
	if !strings.Contains(content, "@") {
		return p
	}
	for _, match := range mentionPattern.FindAllStringSubmatch(content, -1) {
		kind := discordgo.AllowedMentionTypeUsers
		listed := allowed.Users
		into := &p.Users
		if match[1] == "&" {
			kind = discordgo.AllowedMentionTypeRoles
			listed = allowed.Roles
			into = &p.Roles
		}
		id := match[2]
		if (slices.Contains(allowed.Parse, kind) || slices.Contains(listed, id)) && !slices.Contains(*into, id) {
			*into = append(*into, id)
		}
	}
	p.Everyone = slices.Contains(allowed.Parse, discordgo.AllowedMentionTypeEveryone) &&
		(strings.Contains(content, "@everyone") || strings.Contains(content, "@here"))
	return p
}

func checkMentions(allowed *discordgo.MessageAllowedMentions) *failure {
	if allowed == nil {
		return nil
	}
	lists := map[discordgo.AllowedMentionType][]string{
		discordgo.AllowedMentionTypeUsers:    allowed.Users,
		discordgo.AllowedMentionTypeRoles:    allowed.Roles,
		discordgo.AllowedMentionTypeEveryone: nil,
	}
	for _, kind := range allowed.Parse {
		ids, known := lists[kind]
		if !known {
			return invalid("parse", "Value %q is not a valid enum value.", kind)
		}
		if len(ids) > 0 {
			return invalid("parse", "parse:[%q] and %s: [ids...] are mutually exclusive.", kind, kind)
		}
	}
	return cmp.Or(checkCount("users", len(allowed.Users), 0, 100), checkCount("roles", len(allowed.Roles), 0, 100))
}
