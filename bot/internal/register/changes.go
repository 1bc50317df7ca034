package register

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"

	"github.com/bwmarrin/discordgo"
)

// contextGuild is the value in a command's contexts that offers it in servers.
const contextGuild = 0

type translations = map[discordgo.Locale]string

// registered is a command as Discord has it. It is zero if Discord has none.
type registered struct {
	command command
	offer   Offer
}

// UnmarshalJSON reads the two parts separately. Newer versions of discordgo have the offer's
// fields too, and encoding/json fills neither of two embedded fields with one tag.
func (r *registered) UnmarshalJSON(data []byte) error {
	return errors.Join(json.Unmarshal(data, &r.command), json.Unmarshal(data, &r.offer))
}

// An Offer says where Discord offers a global command. Its lists are sorted, and nil if not declared.
type Offer struct {
	Contexts []int `json:"contexts"`
	Installs []int `json:"integration_types"`
}

// CopyTo writes the offer into a command, if this version of discordgo has fields for it.
func (o Offer) CopyTo(c *command) {
	data, _ := json.Marshal(o)  // lists of integers always marshal
	_ = json.Unmarshal(data, c) // and fit the fields with those tags
}

// fields are the body of a request to create or edit a command. A zero field is not sent.
type fields struct {
	Type                    discordgo.ApplicationCommandType `json:"type,omitzero"`
	Name                    string                           `json:"name,omitzero"`
	NameTranslations        *translations                    `json:"name_localizations,omitzero"`
	Description             string                           `json:"description,omitzero"`
	DescriptionTranslations *translations                    `json:"description_localizations,omitzero"`
	Options                 []*option                        `json:"options,omitzero"`
	Permissions             *int64                           `json:"default_member_permissions,string,omitzero"`
	InDMs                   *bool                            `json:"dm_permission,omitzero"`
	Contexts                []int                            `json:"contexts,omitzero"`
	Installs                []int                            `json:"integration_types,omitzero"`
	NSFW                    *bool                            `json:"nsfw,omitzero"`
}

// changes returns the fields that c declares, and that Discord has differently.
func (s Scope) changes(c *command, offer Offer, existing registered) fields {
	old := existing.command
	f := fields{
		NameTranslations:        changed(c.NameLocalizations, old.NameLocalizations),
		DescriptionTranslations: changed(c.DescriptionLocalizations, old.DescriptionLocalizations),
		Permissions:             changed(c.DefaultMemberPermissions, old.DefaultMemberPermissions),
		NSFW:                    changed(c.NSFW, old.NSFW),
	}
	if old.ID == "" {
		f.Type = c.Type
		f.Name = c.Name
	}
	if c.Description != old.Description {
		f.Description = c.Description
	}
	if options := merge(c.Options, old.Options); !sameJSON(options, merge(old.Options, nil)) {
		f.Options = append([]*option{}, options...)
	}
	if s.Guild != "" {
		return f
	}
	f.Contexts = changedList(offer.Contexts, existing.offer.Contexts)
	f.Installs = changedList(offer.Installs, existing.offer.Installs)
	// Only "not in DMs" is a declaration, since a command that says nothing is allowed there.
	if offer.Contexts == nil && c.DMPermission != nil && !*c.DMPermission {
		switch {
		case existing.offer.Contexts == nil:
			f.InDMs = changed(c.DMPermission, old.DMPermission)
		case !slices.Equal(existing.offer.Contexts, []int{contextGuild}):
			f.Contexts = []int{contextGuild} // once a command has contexts, they decide
		}
	}
	return f
}

// changed returns declared, or nil if Discord already has that value.
func changed[T any](declared, old *T) *T {
	if sameJSON(declared, old) {
		return nil
	}
	return declared
}

// changedList is changed for a sorted list, which Discord may have in any order.
func changedList(declared, old []int) []int {
	if slices.Equal(declared, slices.Sorted(slices.Values(old))) {
		return nil
	}
	return declared
}

// merge copies options so that equal ones have equal JSON. Discord replaces the
// whole list, so an option or choice with nil translations gets those of the old one.
func merge(options, old []*option) (merged []*option) {
	for _, o := range options {
		var before option
		if i := slices.IndexFunc(old, func(e *option) bool { return e.Name == o.Name }); i >= 0 {
			before = *old[i]
		}
		c := *o
		c.NameLocalizations = declaredOr(o.NameLocalizations, before.NameLocalizations)
		c.DescriptionLocalizations = declaredOr(o.DescriptionLocalizations, before.DescriptionLocalizations)
		c.Options = merge(o.Options, before.Options)
		c.Choices = mergeChoices(o.Choices, before.Choices)
		c.ChannelTypes = slices.Sorted(slices.Values(o.ChannelTypes))
		merged = append(merged, &c)
	}
	return merged
}

type choice = discordgo.ApplicationCommandOptionChoice

func mergeChoices(choices, old []*choice) (merged []*choice) {
	for _, declared := range choices {
		c := *declared
		if i := slices.IndexFunc(old, func(e *choice) bool { return e.Name == c.Name }); i >= 0 {
			c.NameLocalizations = declaredOr(c.NameLocalizations, old[i].NameLocalizations)
		}
		merged = append(merged, &c)
	}
	return merged
}

func declaredOr(declared, old translations) translations {
	if declared == nil {
		return old
	}
	return declared
}

func sameJSON[T any](a, b T) bool {
	first, err := json.Marshal(a)
	second, _ := json.Marshal(b)
	return err == nil && bytes.Equal(first, second)
}
