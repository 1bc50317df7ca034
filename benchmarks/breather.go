package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

const command = "imagine"

// A method is the way in which the engine is called.
type method int

const (
	// viaDo acquires a permit, runs a job and finishes the permit.
	viaDo method = iota
	// viaAcquire is the same with a permit that can outlive the caller, as package bot needs.
	viaAcquire
	viaTake
)

// usualGrants is how many grants the engine has in the comparisons.
const usualGrants = 100

// A setup is one way to configure Breather. The zero value is the engine of a started
// bot, in memory, with 20 commands that each have a token bucket per user.
type setup struct {
	method    method
	algorithm ratelimit.Algorithm
	commands  int
	// grants is how many to store, in addition to a bypass list. None applies to a
	// caller, so each call checks every kind of exemption and is then charged.
	grants int
	// roles is how many the caller has, each with a policy of its own.
	roles int
	// wholePolicy gives the command three windows, and the bot a ceiling.
	wholePolicy bool
	// fourCounters gives the command two scopes, two windows and escalation.
	fourCounters bool
	// connect, if set, puts the counters in Redis, under keyPrefix.
	connect   func() *redis.Client
	keyPrefix string
	// now replaces the clock, and maxCounters the cap on counters in memory.
	now         func() time.Time
	maxCounters int
	// shards are those whose records the engine holds, and withoutBot leaves out the bot.
	shards     store.Shards
	withoutBot bool
}

// An engine is Breather, ready to be called.
type engine struct {
	*ratelimit.Engine
	// call lacks only its user.
	call    ratelimit.Call
	method  method
	closers []func() error
}

func (s setup) named(name string) candidate {
	return candidate{name: name, open: func(q rateLimit) (limiter, error) {
		e, err := s.open(q)
		if err != nil {
			return limiter{}, err
		}
		return limiter{e.takeFunc(), e.close}, nil
	}}
}

func (s setup) open(q rateLimit) (e *engine, err error) {
	places := snowflakes(2, placeSeed)
	e = &engine{method: s.method, call: ratelimit.Call{Command: command, Guild: places[0], Channel: places[1], Roles: snowflakes(s.roles, roleSeed)}}
	opts := s.options(q, e.call.Roles)
	if s.connect != nil {
		client := s.connect()
		e.closers = append(e.closers, client.Close)
		// The timeout is long so that a busy machine cannot fail a call.
		limits, err := redisstore.New(client, redisstore.Options{Timeout: 10 * time.Second, Now: s.now})
		if err != nil {
			e.close()
			return nil, err
		}
		opts.Store = limits
		e.closers = append(e.closers, limits.Close)
	}
	if s.maxCounters > 0 {
		limits := memstore.New(memstore.Options{MaxCounters: s.maxCounters, Now: s.now})
		opts.Store = limits
		e.closers = append(e.closers, limits.Close)
	}
	if e.Engine, err = ratelimit.New(opts); err == nil {
		e.closers = append(e.closers, e.Close)
		err = e.grant(s.grants)
	}
	if err == nil && !s.withoutBot {
		err = e.startBot()
	}
	if err != nil {
		e.close()
		return nil, err
	}
	return e, nil
}

func (s setup) options(q rateLimit, roles []string) ratelimit.Options {
	policy := ratelimit.Policy{Max: float64(q.calls), Interval: q.per, Algorithm: cmp.Or(s.algorithm, ratelimit.TokenBucket)}
	if s.fourCounters {
		policy = ratelimit.MustParse(fmt.Sprintf("%d/%[2]v per user+member token, %d/%[4]v per user+member, escalate", q.calls, q.per, 5*q.calls, 7*q.per))
	}
	var ceiling *ratelimit.Policy
	if s.wholePolicy {
		policy = ratelimit.MustParse(fmt.Sprintf("%d/%v token, %d/%v, %d/%v", q.calls, q.per, 2*q.calls, 2*q.per, 7*q.calls, 7*q.per))
		ceiling = &ratelimit.Policy{Max: float64(10 * q.calls), Interval: q.per}
	}
	for i, role := range roles {
		policy.Roles = append(policy.Roles, ratelimit.Role{ID: role, Policy: ratelimit.Policy{Max: float64(q.calls + i)}})
	}
	opts := ratelimit.Options{Now: s.now, KeyPrefix: s.keyPrefix, Shards: s.shards, Config: ratelimit.Config{Ceiling: ceiling}, Declared: map[string]ratelimit.Policy{command: policy}}
	for i := 1; i < cmp.Or(s.commands, 20); i++ {
		opts.Declared["other"+strconv.Itoa(i)] = policy
	}
	if s.grants > 0 {
		ids := snowflakes(40, exemptSeed)
		opts.Config.Bypass = exemptions.Bypass{Users: ids[:10], Guilds: ids[10:20], Roles: ids[20:30], Channels: ids[30:]}
	}
	return opts
}

// startBot starts a bot on the engine, so that each call pays for whatever a bot listens to.
func (e *engine) startBot() error {
	discord, err := bottest.Start(bottest.Options{})
	if err != nil {
		return err
	}
	e.closers = append(e.closers, func() error {
		discord.Close()
		return nil
	})
	b, err := bot.New(discord.Session(), bot.Options{Engine: e.Engine})
	if err != nil {
		return err
	}
	e.closers = append(e.closers, b.Close)
	return b.Start()
}

// grant stores grants for users, roles and channels. Up to 500 of them are the
// callers' own server's, and the rest bot-wide.
func (e *engine) grant(n int) error {
	kinds := []exemptions.Kind{exemptions.User, exemptions.Role, exemptions.Channel}
	for i, id := range snowflakes(n, exemptSeed) {
		g := exemptions.Grant{Kind: kinds[i%len(kinds)], ID: id}
		if i%2 == 0 && i < 1000 {
			g.Guild = e.call.Guild
		}
		if err := e.Grant(context.Background(), g); err != nil {
			return err
		}
	}
	return nil
}

func (e *engine) takeFunc() take {
	ctx := context.Background()
	job := ratelimit.Job{Run: func(context.Context, ratelimit.Decision) error { return nil }}
	// Each call is built in place, as a caller's own would be.
	guild, channel, roles := e.call.Guild, e.call.Channel, e.call.Roles
	return map[method]take{
		viaDo: func(user string) (bool, error) {
			d, err := e.Do(ctx, ratelimit.Call{Command: command, User: user, Guild: guild, Channel: channel, Roles: roles}, job)
			return wasCharged(d.Outcome, d.Outage, err)
		},
		viaAcquire: func(user string) (bool, error) {
			permit, err := e.Acquire(ctx, ratelimit.Call{Command: command, User: user, Guild: guild, Channel: channel, Roles: roles})
			if err != nil {
				return false, err
			}
			permit.Done()
			d := permit.Decision()
			return wasCharged(d.Outcome, d.Outage, nil)
		},
		viaTake: func(user string) (bool, error) {
			d, err := e.Take(ctx, ratelimit.Call{Command: command, User: user, Guild: guild, Channel: channel, Roles: roles})
			return wasCharged(d.Outcome, d.Outage, err)
		},
	}[e.method]
}

// wasCharged is false for a call that was exempt, and an error if the store failed.
func wasCharged(outcome ratelimit.Outcome, outage, err error) (bool, error) {
	if err != nil {
		return false, err
	}
	return outcome == ratelimit.Allowed, outage
}

func (e *engine) close() {
	for _, closer := range slices.Backward(e.closers) {
		_ = closer() // an error cannot affect the figures, which are already measured
	}
}
