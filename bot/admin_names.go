package bot

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/breather/breather/bot/internal/admin"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/funcuse"
)

// mostFunctionUses bounds memory, because a program may make names from what users type.
const mostFunctionUses = 10_000

// limitNames is what the bot knows of the names that have limits, beyond its routes.
type limitNames struct {
	displays syncMap[string, Display]
	// askedDirectly holds the names that were given to [Bot.MessageCall] or [Bot.ReactionCall].
	askedDirectly syncMap[string, struct{}]
	// missing holds the commands that [Bot.reportUnusedRecords] last found.
	missing atomic.Pointer[[]string]

	mu sync.Mutex
	// functions lists the limited functions that each command has been seen to call.
	functions map[string][]string
	uses      int
}

func (n *limitNames) addFunction(command, function string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if command == function || n.uses >= mostFunctionUses || slices.Contains(n.functions[command], function) {
		return
	}
	if n.functions == nil {
		n.functions = map[string][]string{}
	}
	n.functions[command] = append(n.functions[command], function)
	n.uses++
}

func (n *limitNames) functionsOf(command string) []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Sorted(slices.Values(n.functions[command]))
}

// A functionObserver learns which limited functions one call of a command uses.
type functionObserver struct {
	names   *limitNames
	command string
	// denied is the function that last denied the call.
	denied atomic.Pointer[string]
}

func (b *Bot) observeFunctions(ctx context.Context, command string) context.Context {
	return funcuse.With(ctx, &functionObserver{names: &b.names, command: command})
}

func (o *functionObserver) Called(name string) {
	o.names.addFunction(o.command, cmdpath.Normalize(name))
}

func (o *functionObserver) Denied(name string) { o.denied.Store(new(cmdpath.Normalize(name))) }

// deniedFunction returns the limited function that last denied the call, or "" if none has.
func (c *call) deniedFunction() string {
	if o, observed := funcuse.From(c.ctx).(*functionObserver); observed && o.denied.Load() != nil {
		return *o.denied.Load()
	}
	return ""
}

// knownFunctions lists the limits that are none of the commands, but that any of them may meet.
func (b *Bot) knownFunctions(commands []admin.Command) (functions []admin.Command) {
	paths := b.engine.Declared()
	for _, path := range b.engine.Commands() {
		if isFunctionName(path) {
			paths = append(paths, path) // a function that only the policy file limits
		}
	}
	for _, c := range commands {
		paths = append(paths, c.Functions...)
	}
	slices.Sort(paths)
	for _, path := range slices.Compact(paths) {
		if !slices.ContainsFunc(commands, func(c admin.Command) bool { return c.Path == path }) {
			functions = append(functions, admin.Command{
				Path: path, Label: b.labelOf(path, ""), Hidden: b.isHidden(path), NoCommand: true, SkipsCeiling: true,
			})
		}
	}
	return functions
}
