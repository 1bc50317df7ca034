package bot

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
)

var errClosed = errors.New("bot: it is closed")

// setup is what the bot has been given so far.
type setup struct {
	sync.Mutex
	routes []*route
	// refused holds the routes that came after the start, and had mistakes.
	refused  []*route
	mistakes error
	// attempted is when the bot last failed to start by itself, and failure why.
	attempted time.Time
	failure   string
}

// Start makes the bot ready without opening the session: it applies the commands'
// limits and the policy file together, watches that file, and registers commands
// once the session is open. Call it before you open the session, and Close after.
//
// If there are mistakes, nothing is applied and the error, a [ratelimit.Problems],
// lists them all. A bot that was not started starts itself when it connects; it
// can then only log mistakes, and it refuses its commands until they are fixed.
func (b *Bot) Start() error {
	b.setup.Lock()
	defer b.setup.Unlock()
	return errors.Join(b.start(), b.setup.mistakes)
}

func (b *Bot) start() error {
	if b.accepting.Err() != nil {
		return errClosed
	}
	if b.catalog.Load() != nil {
		return nil
	}
	var config *ratelimit.Config
	if b.opts.PolicyFile != "" {
		loaded, err := policyfile.Load(b.opts.PolicyFile)
		if err != nil && loaded.Source.Locate == nil {
			return err // nothing could be read; lesser problems wait for the engine, which adds its own
		}
		if own := b.engine.Config(); own.Source.Locate == nil && !reflect.ValueOf(own).IsZero() {
			b.logger.Warn("the policy file replaces the Config that the engine was given; move those settings into the file", "file", b.opts.PolicyFile)
		}
		config = &loaded
	}
	c := b.compile(b.setup.routes)
	if err := b.apply(c, ratelimit.Update{Config: config, Declare: c.policies}); err != nil {
		return err
	}
	b.reportUnusedEntries()
	b.reportUnknownOptions(c.routes...)
	b.reportMisspeltLimits(c)
	unsubscribe := b.engine.SubscribeTo(ratelimit.EventReload, func(e ratelimit.Event) {
		if e.Err == nil {
			b.reportUnusedEntries()
			b.reportUnknownOptions(b.catalog.Load().routes...)
		}
	})
	b.background.Go(func() {
		defer unsubscribe()
		if config != nil {
			policyfile.Watch(b.accepting, b.engine, b.opts.PolicyFile, policyfile.WatchOptions{Logger: b.logger, ClearChanged: b.opts.ClearChanged})
		}
		<-b.accepting.Done()
	})
	b.background.Go(b.adviseOnRoutedUses)
	if !b.opts.SkipRegistration && b.session.ShardID == 0 {
		b.background.Go(b.keepRegistered)
	}
	return nil
}

// apply puts a catalog in force, or returns its problems with those that the engine finds.
func (b *Bot) apply(c *catalog, update ratelimit.Update) error {
	if len(c.problems) > 0 {
		return slices.Concat(c.problems, b.policyProblems(update))
	}
	for _, r := range c.routes {
		update.Serve = append(update.Serve, r.path)
	}
	update.Program = &ratelimit.Program{
		ServerAdmins: b.opts.Admin,
		Warnings: func(policies ratelimit.PolicySet) ratelimit.Problems {
			return append(b.unusedEntries(c, policies), unknownOptions(policies, c.routes)...)
		},
	}
	if _, err := b.engine.Reload(b.running, update); err != nil {
		return err
	}
	b.catalog.Store(c)
	b.askToRegister()
	return nil
}

// policyProblems returns what the engine would refuse in an update, without applying it.
func (b *Bot) policyProblems(update ratelimit.Update) ratelimit.Problems {
	declared := map[string]ratelimit.Policy{}
	for _, path := range b.engine.Declared() {
		declared[path], _ = b.engine.Declaration(path)
	}
	maps.Copy(declared, update.Declare)
	config := *cmp.Or(update.Config, new(b.engine.Config()))
	config.Strict = false // only the engine knows which warnings apply to this bot
	problems, _ := errors.AsType[ratelimit.Problems](config.Check(declared))
	return problems
}

// started returns the catalog, starting the bot if nobody has, or nil if it cannot start.
func (b *Bot) started() *catalog {
	if c := b.catalog.Load(); c != nil {
		return c
	}
	b.setup.Lock()
	defer b.setup.Unlock()
	if time.Since(b.setup.attempted) >= time.Second {
		if err := b.start(); err != nil && !errors.Is(err, errClosed) {
			if b.setup.failure != err.Error() {
				b.logger.Error("the limits have mistakes, so the commands are refused until they are fixed", "error", err)
			}
			b.setup.attempted = time.Now()
			b.setup.failure = err.Error()
		}
	}
	return b.catalog.Load()
}

// declare takes a route, and reports false if it is refused at once. A guard may
// be made again and again, as by a handler that makes it for each event.
func (b *Bot) declare(r *route) bool {
	s := &b.setup
	s.Lock()
	defer s.Unlock()
	if slices.ContainsFunc(s.routes, r.repeats) {
		return true
	}
	if slices.ContainsFunc(s.refused, r.repeats) {
		return false
	}
	if r.routedByProgram() && strings.Contains(r.Name, "*") {
		b.logger.Warn("a guard's name has no wildcards, so it matches only a command with that very name; "+
			namelessAdvice, "guard", r.Name)
	}
	routes := append(slices.Clip(s.routes), r)
	if b.catalog.Load() == nil {
		if _, err := r.policy(); err != nil && r.routedByProgram() {
			// Its bot may never call Start, and should not have to connect to find out.
			b.logger.Error("a guard's limit is wrong", "command", r.path, "error", err.Error()+r.limitAdvice())
		}
		s.routes = routes
		return true
	}
	r.late = r.Kind == KindSlash || r.Kind == KindText
	c := b.compile(routes)
	if group, refused := s.refusedGroupOf(r); refused {
		c.report(r.path, fmt.Sprintf("its group %q was refused, so it would have no limit", group))
	}
	added := maps.Clone(c.policies)
	maps.DeleteFunc(added, func(path string, _ ratelimit.Policy) bool { return path != r.path })
	if err := b.apply(c, ratelimit.Update{Declare: added}); err != nil {
		b.logger.Error("a command has mistakes, and is refused", "command", r.path, "error", err)
		s.refused = append(s.refused, r)
		s.mistakes = errors.Join(s.mistakes, err)
		return false
	}
	b.reportUnknownOptions(r)
	if r.isGroup() && !slices.ContainsFunc(routes, r.isParentOf) {
		b.logger.Info("a command has no handler, so it is a group that waits for its subcommands", "command", r.path)
	}
	s.routes = routes
	return true
}

// refusedGroupOf finds a group that was refused, and whose limit the route would have inherited.
func (s *setup) refusedGroupOf(r *route) (path string, found bool) {
	if r.Limit != "" || r.Policy != nil {
		return "", false
	}
	for _, group := range s.refused {
		addedAgain := slices.ContainsFunc(s.routes, func(other *route) bool { return other.path == group.path })
		if group.isGroup() && group.path != "" && group.isParentOf(r) && !addedAgain {
			return group.path, true
		}
	}
	return "", false
}

func (r *route) repeats(other *route) bool {
	return r.routedByProgram() && r.kind == other.kind && r.path == other.path && r.Limit == other.Limit && r.Kind == other.Kind
}
