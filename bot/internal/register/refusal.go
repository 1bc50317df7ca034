package register

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/rest"
)

const (
	codeTooManyCommands = 30032
	codeTooManyCreates  = 30034
)

// A Refusal is a command that Discord would not take.
type Refusal struct {
	Command string
	// Reason is one line for the bot's developer.
	Reason string
	// MayPass reports whether the same command could be taken later.
	MayPass bool
}

func newRefusal(name string, err error) Refusal {
	switch rest.Code(err) {
	case codeTooManyCommands:
		return Refusal{name, "the application has as many commands as Discord allows: delete those that it does not use", true}
	case codeTooManyCreates:
		return Refusal{name, "Discord takes 200 new commands a day, and today's are used up", true}
	}
	var body struct {
		Message string          `json:"message"`
		Errors  json.RawMessage `json:"errors"`
	}
	if refusal, ok := errors.AsType[*discordgo.RESTError](err); ok {
		_ = json.Unmarshal(refusal.ResponseBody, &body) // a proxy's error page has neither field
	}
	summary := fmt.Sprintf("%s (code %d)", cmp.Or(body.Message, "Bad Request"), rest.Code(err))
	return Refusal{Command: name, Reason: strings.Join(append([]string{summary}, fieldErrors("", body.Errors)...), "; ")}
}

// fieldErrors flattens Discord's tree of errors into lines such as "options.0.name: Too long".
func fieldErrors(path string, tree json.RawMessage) (lines []string) {
	var children map[string]json.RawMessage
	_ = json.Unmarshal(tree, &children) // anything else has no children
	var own []discordgo.APIErrorMessage
	_ = json.Unmarshal(children["_errors"], &own) // their codes are strings, and only the messages are needed
	for _, e := range own {
		lines = append(lines, strings.TrimPrefix(path+": ", ".")+e.Message)
	}
	for _, name := range slices.Sorted(maps.Keys(children)) {
		lines = append(lines, fieldErrors(path+"."+name, children[name])...)
	}
	return lines
}
