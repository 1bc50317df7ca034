// Package register checks application commands and brings Discord up to date with them.
package register

import (
	"context"
	"fmt"
	"net/http"
	"reflect"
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

// A Result is what [Sync] did.
type Result struct {
	Written int
	Refused []Refusal
	// Restricted names the commands that keep permissions which they do not declare.
	Restricted []string
}

// Sync creates the commands that are missing and edits those that differ. It
// deletes nothing, since that would also erase the permissions that admins set.
// It goes on after a command that Discord refuses, and stops at any other failure.
func Sync(ctx context.Context, client *rest.Client, scope Scope, wanted []*command, offers map[*command]Offer) (Result, error) {
	url := discordgo.EndpointApplicationGlobalCommands(scope.Application)
	if scope.Guild != "" {
		url = discordgo.EndpointApplicationGuildCommands(scope.Application, scope.Guild)
	}
	var result Result
	var existing []registered
	if err := client.Do(ctx, rest.Request{Method: http.MethodGet, URL: url + "?with_localizations=true", Into: &existing}); err != nil {
		return result, fmt.Errorf("listing the registered commands: %w", err)
	}
	for _, c := range wanted {
		request := rest.Request{Method: http.MethodPost, URL: url, Bucket: url}
		var old registered
		if i := slices.IndexFunc(existing, func(e registered) bool { return e.command.Type == c.Type && e.command.Name == c.Name }); i >= 0 {
			old = existing[i]
			// An edit keeps the fields that it does not send, which a POST would reset.
			request.Method = http.MethodPatch
			request.URL = url + "/" + old.command.ID
		}
		if old.command.DefaultMemberPermissions != nil && c.DefaultMemberPermissions == nil {
			result.Restricted = append(result.Restricted, c.Name)
		}
		body := scope.changes(c, offers[c], old)
		if reflect.ValueOf(body).IsZero() {
			continue
		}
		request.Body = body
		switch err := client.Do(ctx, request); {
		case err == nil:
			result.Written++
		case rest.Status(err) == http.StatusBadRequest:
			result.Refused = append(result.Refused, newRefusal(c.Name, err))
		default:
			return result, fmt.Errorf("registering %q: %w", c.Name, err)
		}
	}
	return result, nil
}
