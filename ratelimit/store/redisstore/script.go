package redisstore

import (
	"context"
	"embed"
	"slices"
	"sync/atomic"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/ratelimit/store"
)

//go:embed lua/*.lua
var luaFiles embed.FS

// A feature is a part of the batch script that not every batch needs.
type feature uint16

const (
	usesWindow feature = 1 << iota
	usesLog
	usesBucket
	usesEscalation
	usesLease
	usesStep
	usesChange
	// usesMore is for what lua/plain.lua cannot do, and no other feature names.
	usesMore
	featureSets = 1 << iota
)

type script struct{ source, digest string }

// scripts makes each version of the batch script when it is first needed.
type scripts [featureSets]atomic.Pointer[script]

func (s *scripts) with(features feature) *script {
	if made := s[features].Load(); made != nil {
		return made
	}
	source := joinLua(features.files()...)
	s[features].Store(&script{source, redis.NewScript(source).Hash()})
	return s[features].Load()
}

func (f feature) files() []string {
	files := []string{"common", "packing", "open"}
	add := func(needed feature, name string) {
		if f&needed == needed {
			files = append(files, name)
		}
	}
	add(usesBucket, "muldiv")
	if f&^(usesWindow|usesBucket) == 0 {
		return append(files, "plain", "close")
	}
	files = append(files, "helpers", "values")
	add(usesWindow, "window")
	add(usesLog, "sliding")
	add(usesBucket, "bucket")
	add(usesEscalation, "escalation")
	add(usesLease, "lease")
	add(usesStep, "partial")
	add(usesChange, "table")
	files = append(files, "batch", "decide")
	add(usesChange, "change")
	return append(files, "run", "close")
}

func joinLua(files ...string) string {
	var source []byte
	for _, name := range files {
		text, _ := luaFiles.ReadFile("lua/" + name + ".lua") // embedded, so it is there
		source = append(source, text...)
	}
	return string(source)
}

func (c *call) features() (needed feature) {
	if !c.op.decides() {
		needed |= usesChange
	}
	if c.request.Lease != nil {
		needed |= usesLease
	}
	if len(c.request.Counters) != 1 {
		needed |= usesMore
	}
	if c.request.Step > 0 {
		needed |= usesStep
	}
	return needed
}

func ruleFeatures(rule *store.Rule) (needed feature) {
	if rule.Escalation != nil {
		needed = usesEscalation
	}
	if rule.Schedule != nil {
		needed |= usesMore
	}
	switch rule.Algorithm {
	case store.FixedWindow:
		return needed | usesWindow
	case store.SlidingWindow:
		return needed | usesLog
	default:
		return needed | usesBucket
	}
}

// A batchCommand is one run of the batch script. The store alone decides when
// it is sent again, since only the store knows how long its receipt lasts.
type batchCommand struct {
	*redis.StringCmd
	batch *batch
}

func (batchCommand) NoRetry() bool { return true }

func newBatchCommand(ctx context.Context, b *batch, args []any) batchCommand {
	cmd := redis.NewStringCmd(ctx, args...)
	cmd.SetFirstKeyPos(3)
	return batchCommand{cmd, b}
}

// A carrier is a client, or one of its connections.
type carrier interface {
	Process(context.Context, redis.Cmder) error
	Pipeline() redis.Pipeliner
}

// run sends the commands in one round trip, or in two if Redis has forgotten the
// script. Each then holds its reply or error.
func run(ctx context.Context, client carrier, commands []batchCommand) {
	process(ctx, client, commands)
	var again []batchCommand
	for i, cmd := range commands {
		if cmd.Err() != nil && redis.HasErrorPrefix(cmd.Err(), "NOSCRIPT") {
			commands[i] = newBatchCommand(ctx, cmd.batch, slices.Concat([]any{"eval", cmd.batch.script.source}, cmd.batch.args[2:]))
			again = append(again, commands[i])
		}
	}
	if len(again) > 0 {
		process(ctx, client, again)
	}
}

func process(ctx context.Context, client carrier, commands []batchCommand) {
	var err error
	if len(commands) == 1 {
		err = client.Process(ctx, commands[0])
	} else {
		pipe := client.Pipeline()
		for _, cmd := range commands {
			_ = pipe.Process(ctx, cmd) // this only queues it
		}
		_, err = pipe.Exec(ctx)
	}
	for _, cmd := range commands {
		if err != nil && cmd.Err() == nil && cmd.Val() == "" {
			cmd.SetErr(err)
		}
	}
}
