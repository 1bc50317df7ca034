// Package register checks application commands and brings Discord up to date with them.
package register

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/rest"
)

type (
	command = discordgo.ApplicationCommand
	option  = discordgo.ApplicationCommandOption
)

// A Scope is an application's commands in one server or, with no Guild, everywhere.
type Scope struct{ Application, Guild string }

// Sync creates the commands that are missing and edits those that differ. It
// deletes nothing, since that would also erase the permissions that admins set.
func Sync(ctx context.Context, client *rest.Client, scope Scope, wanted []*command) (written int, err error) {
	url := discordgo.EndpointApplicationGlobalCommands(scope.Application)
	if scope.Guild != "" {
		url = discordgo.EndpointApplicationGuildCommands(scope.Application, scope.Guild)
	}
	var existing []command
	if err := client.Do(ctx, rest.Request{Method: http.MethodGet, URL: url + "?with_localizations=true", Into: &existing}); err != nil {
		return 0, fmt.Errorf("listing the registered commands: %w", err)
	}
	for _, c := range wanted {
		body := scope.fieldsOf(c)
		request := rest.Request{Method: http.MethodPost, URL: url, Bucket: url, Body: body}
		if i := slices.IndexFunc(existing, func(e command) bool { return e.Type == c.Type && e.Name == c.Name }); i < 0 {
			body.Type = c.Type
		} else if same(body, scope.fieldsOf(&existing[i])) {
			continue
		} else {
			// An edit keeps the fields that were set elsewhere, such as install contexts.
			request.Method, request.URL = http.MethodPatch, url+"/"+existing[i].ID
		}
		if err := client.Do(ctx, request); err != nil {
			return written, fmt.Errorf("registering %q: %w", c.Name, err)
		}
		written++
	}
	return written, nil
}

// fields are the parts of a command that the bot sets.
type fields struct {
	Type        discordgo.ApplicationCommandType `json:"type,omitempty"`
	Name        string                           `json:"name"`
	Description string                           `json:"description,omitempty"`
	Options     []*option                        `json:"options,omitzero"`
	Permissions *int64                           `json:"default_member_permissions,string"`
	InDMs       *bool                            `json:"dm_permission,omitempty"`
}

func (s Scope) fieldsOf(c *command) *fields {
	f := &fields{Name: c.Name, Description: c.Description, Permissions: c.DefaultMemberPermissions}
	if c.Type == discordgo.ChatApplicationCommand {
		f.Options = append([]*option{}, normalize(c.Options)...)
	}
	if s.Guild == "" {
		f.InDMs = new(c.DMPermission == nil || *c.DMPermission)
	}
	return f
}

// normalize copies options so that equal ones have equal JSON.
func normalize(options []*option) (copies []*option) {
	for _, o := range options {
		c := *o
		c.Options = normalize(c.Options)
		c.Choices = append([]*discordgo.ApplicationCommandOptionChoice(nil), c.Choices...)
		c.ChannelTypes = slices.Sorted(slices.Values(c.ChannelTypes))
		copies = append(copies, &c)
	}
	return copies
}

func same(a, b *fields) bool {
	first, err := json.Marshal(a)
	second, _ := json.Marshal(b)
	return err == nil && bytes.Equal(first, second)
}
