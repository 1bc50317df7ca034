package rest

import (
	"errors"
	"net/http"

	"github.com/bwmarrin/discordgo"
)

// Status is the HTTP status of a refusal, or zero for any other error.
func Status(err error) int {
	if refusal, ok := errors.AsType[*discordgo.RESTError](err); ok {
		return refusal.Response.StatusCode
	}
	return 0
}

// Code is Discord's own code for a refusal, or zero if there is none.
func Code(err error) int {
	if refusal, ok := errors.AsType[*discordgo.RESTError](err); ok && refusal.Message != nil {
		return refusal.Message.Code
	}
	return 0
}

// Lasting reports whether the same request would be refused again.
func Lasting(err error) bool {
	status := Status(err)
	return status != 0 && status < http.StatusInternalServerError && status != http.StatusTooManyRequests
}
