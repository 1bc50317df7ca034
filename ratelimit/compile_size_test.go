package ratelimit

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"
)

// wideConfig gives each command the same roles, windows and scopes.
func wideConfig(commands, roles, windows int, scopes ...Scope) Config {
	config := Config{Default: Policy{Scope: scopes}, Commands: map[string]Policy{}}
	for i := range windows {
		config.Default.Windows = append(config.Default.Windows, Window{Max: 5, Interval: time.Duration(i+1) * time.Second})
	}
	for i := range roles {
		config.Default.Roles = append(config.Default.Roles, Role{ID: strconv.Itoa(i + 1), Policy: Policy{Max: float64(i + 1)}})
	}
	for i := range commands {
		config.Commands[fmt.Sprint("c", i)] = Policy{}
	}
	return config
}

func TestTooManyWindowsAreRefusedBeforeAnyIsCompiled(t *testing.T) {
	config := wideConfig(99, 999, 16, scopes.Values[:7]...)
	if err := config.Check(nil); err == nil || !strings.Contains(err.Error(), "more than 500000 windows") {
		t.Errorf("got %v, want a refusal that names the limit", err)
	}
	if err := wideConfig(100, 20, 3, ScopeUser, ScopeGuild).Check(nil); err != nil {
		t.Errorf("a large bot is refused: %v", err)
	}
}

func TestSubcommandsAndOverridesDoNotMultiplyMemory(t *testing.T) {
	config, err := compileConfig(configInput{config: wideConfig(1, 300, 16, scopes.Values[:7]...)})
	if err != nil {
		t.Fatal(err)
	}
	override, err := Override{Guild: "900", Command: "c0", Limit: "queue"}.parse()
	if err != nil {
		t.Fatal(err)
	}
	server := &serverOverrides{overrides: overridesByChannel{}.with(override)}
	const calls = 8
	for i := range calls {
		path := fmt.Sprint("c0 sub", i)
		if server.compiledUnder(config).command(overrideTarget{path: path}) == nil {
			t.Fatalf("%s is not overridden", path)
		}
	}
	var derived, overridden int
	for _, cmd := range config.derived.All {
		derived += cmd.bytes()
	}
	for _, cmd := range server.compiled.Load().commands.All {
		overridden += cmd.bytes()
	}
	one := config.command("c0").bytes()
	if calls*one < 2*derivedCacheBytes || derived > derivedCacheBytes+one || overridden > serverCacheBytes+one {
		t.Errorf("at %d bytes for a command, the caches hold %d and %d", one, derived, overridden)
	}
}
