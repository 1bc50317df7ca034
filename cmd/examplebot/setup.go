package main

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/ratelimit"
)

// An example is the bot together with the parts that must be closed: its store, its engine and itself.
type example struct {
	*bot.Bot
	parts []io.Closer
}

// setUp makes the bot, which is the same on Discord and in the playground. It
// reports any mistake in the policies, and does not yet connect.
func setUp(ctx context.Context, session *discordgo.Session, commands []bot.Command, s settings) (_ *example, err error) {
	e := new(example)
	defer func() {
		if err != nil {
			err = errors.Join(err, e.Close())
		}
	}()

	var source string
	if s.dev {
		if source, s.policy, err = findSource(s.policy); err != nil {
			return nil, err
		}
	}

	// 1. The policy file overrides the limits in the annotations.
	config, err := loadPolicies(s.policy)
	if err != nil {
		return nil, err
	}

	// 2. The store keeps the counters. While its server is down, they are kept in memory.
	counters, err := e.openStore(ctx, s.store)
	if err != nil {
		return nil, err
	}

	// 3. The engine decides each call.
	engine, err := ratelimit.New(ratelimit.Options{
		Config:   config,
		Declared: fitLimits(commands, config),
		Store:    counters,
		Stores:   namedStores(config, counters),
	})
	if err != nil {
		return nil, err
	}
	e.parts = append(e.parts, engine)

	// 4. The bot asks the engine about each call, answers denials, and watches the policy file.
	e.Bot, err = bot.New(session, bot.Options{Engine: engine, PolicyFile: s.policy, ClearChanged: s.dev, Admin: true, Owners: s.owners})
	if err != nil {
		return nil, err
	}
	e.parts = append(e.parts, e.Bot)
	e.Add(commands...)
	if err := e.Start(); err != nil {
		return nil, err
	}

	if s.dev {
		go watchSource(ctx, engine, source)
	}
	return e, nil
}

// Close lets running commands finish, and then closes the engine and the store.
func (e *example) Close() (err error) {
	for _, part := range slices.Backward(e.parts) {
		err = errors.Join(err, part.Close())
	}
	return err
}
