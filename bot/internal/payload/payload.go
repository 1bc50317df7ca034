// Package payload reads gateway events without trusting their shape.
//
// discordgo dispatches an event half empty if it holds a component that is newer
// than discordgo is. Such events are read again here, without those components.
package payload

import (
	"bytes"
	"encoding/json"
	"hash/crc32"
	"slices"
	"strconv"
	"time"

	"github.com/bwmarrin/discordgo"
)

// Interaction returns the event's interaction, or nil if it is not [Answerable].
func Interaction(decoded *discordgo.InteractionCreate, raw []byte) *discordgo.Interaction {
	i := decoded.Interaction
	if !Answerable(i) {
		i = new(discordgo.Interaction)
		if decodeLeniently(raw, i) != nil || !Answerable(i) {
			return nil
		}
	}
	return i
}

// Answerable reports whether an interaction is whole enough to be charged and answered.
func Answerable(i *discordgo.Interaction) bool {
	return i != nil && i.ID != "" && i.Token != "" && i.Data != nil && User(i) != nil && User(i).ID != ""
}

// User is who caused an interaction, or nil.
func User(i *discordgo.Interaction) *discordgo.User {
	if i.Member != nil && i.Member.User != nil {
		return i.Member.User
	}
	return i.User
}

// Message returns the event's message, or nil if it cannot be read.
func Message(decoded *discordgo.MessageCreate, raw []byte) *discordgo.Message {
	m := decoded.Message
	if m == nil || m.Author == nil {
		m = new(discordgo.Message)
		if decodeLeniently(raw, m) != nil {
			return nil
		}
	}
	if m.Author == nil {
		return nil
	}
	return m
}

// FromPerson reports whether a message was written by a user: not by a bot, a
// webhook or Discord itself, which puts a new thread's name into a message.
func FromPerson(m *discordgo.Message) bool {
	return m != nil && m.ID != "" && m.Author != nil && m.Author.ID != "" && !m.Author.Bot && m.WebhookID == "" &&
		(m.Type == discordgo.MessageTypeDefault || m.Type == discordgo.MessageTypeReply)
}

// FromProgram reports whether a message was written by a bot or a webhook.
func FromProgram(m *discordgo.Message) bool {
	written := []discordgo.MessageType{
		discordgo.MessageTypeDefault, discordgo.MessageTypeReply, discordgo.MessageTypeChatInputCommand, discordgo.MessageTypeContextMenuCommand,
	}
	return m.ID != "" && m.Author != nil && m.Author.ID != "" && (m.Author.Bot || m.WebhookID != "") && slices.Contains(written, m.Type)
}

// Version identifies a message as it stands: each edit gives a new one.
func Version(m *discordgo.Message) string {
	version := m.ID + "." + strconv.FormatUint(uint64(crc32.ChecksumIEEE([]byte(m.Content))), 36)
	if m.EditedTimestamp != nil {
		version += "." + strconv.FormatInt(m.EditedTimestamp.UnixMicro(), 36)
	}
	return version
}

// Created is when an ID was made. It reports false for one that is too small to
// hold a time, such as a test's "1".
func Created(id string) (time.Time, bool) {
	n, err := strconv.ParseUint(id, 10, 63)
	const epoch, year = 1420070400000, 365 * 24 * 3600 * 1000
	return time.UnixMilli(int64(n>>22) + epoch), err == nil && n>>22 > year
}

type object = map[string]any

func decodeLeniently(raw []byte, into any) error {
	var event any
	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.UseNumber()
	if err := decoder.Decode(&event); err != nil {
		return err
	}
	keepTextInputs(event)
	plain, err := json.Marshal(event)
	if err != nil {
		return err
	}
	return json.Unmarshal(plain, into)
}

// keepTextInputs cuts every list of components down to a row for each text input.
func keepTextInputs(node any) {
	walk(node, func(o object) bool {
		if o["type"] == discordgo.ActionsRowComponent {
			return false // a row made below: decoded ones have a json.Number
		}
		if components, has := o["components"]; has {
			var rows []any
			walk(components, func(c object) bool {
				if c["type"] == json.Number("4") {
					rows = append(rows, object{"type": discordgo.ActionsRowComponent, "components": []any{c}})
				}
				return true
			})
			o["components"] = rows
		}
		return true
	})
}

// walk visits each object, and those inside it if visit returns true.
func walk(node any, visit func(object) bool) {
	switch node := node.(type) {
	case []any:
		for _, child := range node {
			walk(child, visit)
		}
	case object:
		if visit(node) {
			for _, child := range node {
				walk(child, visit)
			}
		}
	}
}

// IsID reports whether text could be one of Discord's IDs.
func IsID(text string) bool {
	_, err := strconv.ParseUint(text, 10, 64)
	return err == nil
}
