package ratelimit

import (
	"fmt"
	"reflect"
	"strings"

	"github.com/breather/breather/internal/suggest"
)

// maxCallLimitBytes bounds the cache's keys, because the text may be what an admin typed.
const maxCallLimitBytes = 500

// A callLimit is a command's path with the line in [Call.Limit].
type callLimit struct{ path, line string }

// A compiledCallLimit has a command or an error. Errors are kept too, so that a wrong line is read only once.
type compiledCallLimit struct {
	command *compiledCommand
	err     error
}

// withCallLimit returns the command as it is under a call's own limit.
func (cfg *compiledConfig) withCallLimit(declared *compiledCommand, line string) (*compiledCommand, error) {
	if len(line) > maxCallLimitBytes {
		return nil, fmt.Errorf("limit %s: it is longer than %d bytes", suggest.Quote(line), maxCallLimitBytes)
	}
	key := callLimit{declared.path, line}
	compiled, known := cfg.callLimits.Load(callLimitCacheBytes, key)
	if !known {
		key.line = strings.Clone(line) // it may be a small part of a large text
		compiled.command, compiled.err = cfg.compileCallLimit(declared, key.line)
		bytes := len(key.path) + 2*maxCallLimitBytes
		if compiled.err == nil {
			bytes += compiled.command.bytes()
		}
		cfg.callLimits.StoreWithin(callLimitCacheBytes, key, compiled, bytes)
	}
	return compiled.command, compiled.err
}

func (cfg *compiledConfig) compileCallLimit(declared *compiledCommand, line string) (*compiledCommand, error) {
	policy, err := Parse(line)
	if err != nil {
		return nil, err
	}
	// Resets and the admin commands have no call, so they must find these in the declared policy.
	ofCommand := Policy{Use: policy.Use, Bucket: policy.Bucket, Locked: policy.Locked, Shadow: policy.Shadow, Formerly: policy.Formerly}
	if !reflect.DeepEqual(ofCommand, Policy{}) {
		return nil, fmt.Errorf("limit %s: %q must be the same for all calls, so declare it with the command", suggest.Quote(line), ofCommand)
	}
	if len(policy.Windows) == 0 && policy.givesRate() && declared.base.merged.startsWithGlobal() {
		return nil, fmt.Errorf("limit %s: one rate goes to the first window, which is the global one (declare the caller's own window first)", suggest.Quote(line))
	}
	c := &compiler{baseConfig: &cfg.baseConfig}
	cmd := cfg.compile(c, declared.path, c.layer(policy, LayerCall, fieldPath{}))
	if err := c.err(); err != nil {
		return nil, fmt.Errorf("limit %s: %w", suggest.Quote(line), firstMessage(err))
	}
	// A shorter interval must not unlock a quota, because it may count on the same counters.
	if locked := declared.base.merged.locked; locked.value && !declared.base.merged.off.value {
		for p := range cmd.policies {
			if p.merged.locked.from == nil {
				p.lock(locked.from)
			}
		}
	}
	cfg.lockSharedBuckets(cmd)
	return cmd, nil
}
