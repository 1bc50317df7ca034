package redisstore

import (
	"context"
	_ "embed"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"
)

var (
	//go:embed lua/common.lua
	commonLua string
	//go:embed lua/packing.lua
	packingLua string
	//go:embed lua/values.lua
	valuesLua string
	//go:embed lua/window.lua
	windowLua string
	//go:embed lua/bucket.lua
	bucketLua string
	//go:embed lua/sliding.lua
	slidingLua string
	//go:embed lua/escalation.lua
	escalationLua string
	//go:embed lua/lease.lua
	leaseLua string
	//go:embed lua/table.lua
	tableLua string
	//go:embed lua/batch.lua
	batchLua string
	//go:embed lua/read.lua
	readLua string

	batchSource = join(commonLua, packingLua, valuesLua, windowLua, bucketLua, slidingLua, escalationLua, leaseLua, tableLua, batchLua)
	batchDigest = redis.NewScript(batchSource).Hash()
	readScript  = redis.NewScript(join(commonLua, tableLua, readLua))
)

func join(files ...string) string { return strings.Join(files, "\n") }

// A batchCommand is one run of the batch script. The store alone decides when
// it is sent again, since only the store knows how long its receipt lasts.
type batchCommand struct{ *redis.StringCmd }

func (batchCommand) NoRetry() bool { return true }

func newBatchCommand(ctx context.Context, args []any) batchCommand {
	cmd := redis.NewStringCmd(ctx, args...)
	cmd.SetFirstKeyPos(3)
	return batchCommand{cmd}
}

// run sends the commands in one round trip, or in two if Redis has forgotten the
// script. Each then holds its reply or error.
func (s *Store) run(ctx context.Context, commands []batchCommand) {
	s.process(ctx, commands)
	var again []batchCommand
	for i, cmd := range commands {
		if cmd.Err() != nil && redis.HasErrorPrefix(cmd.Err(), "NOSCRIPT") {
			commands[i] = newBatchCommand(ctx, slices.Concat([]any{"eval", batchSource}, cmd.Args()[2:]))
			again = append(again, commands[i])
		}
	}
	if len(again) > 0 {
		s.process(ctx, again)
	}
}

func (s *Store) process(ctx context.Context, commands []batchCommand) {
	var err error
	if len(commands) == 1 {
		err = s.client.Process(ctx, commands[0])
	} else {
		pipe := s.client.Pipeline()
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
