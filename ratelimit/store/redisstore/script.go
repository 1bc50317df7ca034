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
	usesIndex
	// usesGeneralPath marks anything else that lua/fast_path.lua cannot do.
	usesGeneralPath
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

func (f feature) fitsFastPath() bool { return f&^(usesWindow|usesBucket|usesIndex) == 0 }

func (f feature) files() []string {
	files := []string{"common", "packing", "batch_start"}
	add := func(needed feature, name string) {
		if f&needed == needed {
			files = append(files, name)
		}
	}
	add(usesBucket, "muldiv")
	end := []string{"batch_end"}
	if f&usesIndex != 0 {
		end = []string{"index", "batch_end"}
	}
	if f.fitsFastPath() {
		return slices.Concat(files, []string{"fast_path"}, end)
	}
	files = append(files, "helpers", "writes")
	add(usesWindow, "window")
	add(usesLog, "sliding")
	add(usesBucket, "bucket")
	add(usesEscalation, "escalation")
	add(usesLease, "lease")
	add(usesStep, "partial")
	add(usesChange, "records")
	files = append(files, "counters", "decide")
	add(usesChange, "change")
	return slices.Concat(files, []string{"run"}, end)
}

// joinLua makes a script from files, with the values of [luaConstants] written in.
func joinLua(files ...string) string {
	var source []byte
	for _, name := range files {
		text, _ := luaFiles.ReadFile("lua/" + name + ".lua") // embedded, so it is there
		source = append(source, text...)
	}
	constants := luaConstants()
	return luaConstantName.ReplaceAllStringFunc(string(source), func(name string) string { return constants[name] })
}

func (c *call) features() (needed feature) {
	if !c.kind.isDecision() {
		needed |= usesChange
	}
	if c.request.Lease != nil {
		needed |= usesLease
	}
	if slices.ContainsFunc(c.keys, func(k key) bool { return k.index != "" }) {
		needed |= usesIndex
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
		needed |= usesGeneralPath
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
// it is sent again, since only the store knows how long its reply is saved.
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

// A commandRunner is a client, or one of its connections.
type commandRunner interface {
	Process(context.Context, redis.Cmder) error
	Pipeline() redis.Pipeliner
}

// runCommands sends the commands in one round trip, or in two if Redis has forgotten the
// script. Each then holds its reply or error.
func runCommands(ctx context.Context, client commandRunner, commands []batchCommand) {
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

func process(ctx context.Context, client commandRunner, commands []batchCommand) {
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
