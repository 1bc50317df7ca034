package playground

import (
	"context"
	"log/slog"
	"slices"
	"strings"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/ratelimit"
)

// A source is where limits are written, as the notes name it.
type source string

const (
	policyFile  source = "the policy file"
	annotations source = "the annotations"
)

// announce tells of each limit that a reload changed.
func (p *Playground) announce(changes []ratelimit.Change) {
	for _, change := range changes {
		if p.limitsNothing(change.Name) {
			p.note(Entry{Kind: Warning}, "Reloaded "+change.String()+", but the bot has no such command.")
		} else {
			p.note(Entry{Kind: Reload}, "Reloaded "+change.String())
		}
	}
}

// limitsNothing reports whether a path is an entry of the policy file that covers no command.
func (p *Playground) limitsNothing(path string) bool {
	for entry := range p.engine.Config().Commands {
		if cmdpath.Normalize(entry) == path {
			return !slices.ContainsFunc(p.commands, func(c Command) bool { return cmdpath.Covers(path, c.Path) })
		}
	}
	return false
}

// ShareLog returns a handler that writes to next, and puts each warning and refusal into
// the transcript too. Only the log tells of those, and of where a refusal comes from.
func (p *Playground) ShareLog(next slog.Handler) slog.Handler { return sharedLog{next, p} }

type sharedLog struct {
	slog.Handler
	playground *Playground
}

func (l sharedLog) WithAttrs(attrs []slog.Attr) slog.Handler {
	return sharedLog{l.Handler.WithAttrs(attrs), l.playground}
}

func (l sharedLog) WithGroup(name string) slog.Handler {
	return sharedLog{l.Handler.WithGroup(name), l.playground}
}

func (l sharedLog) Handle(ctx context.Context, r slog.Record) error {
	l.playground.onLog(r)
	return l.Handler.Handle(ctx, r)
}

func (p *Playground) onLog(r slog.Record) {
	var values, labelled []string
	r.Attrs(func(a slog.Attr) bool {
		values = append(values, a.Value.String())
		labelled = append(labelled, "\n"+a.Key+": "+a.Value.String())
		return true
	})
	detail := strings.Join(values, "\n")
	says := func(start string) bool { return strings.HasPrefix(r.Message, start) }

	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case says("policy file refused"):
		p.dropRefusals(policyFile) // each one lists all that is wrong with the file
		p.refuse(policyFile, detail)
	case says("annotations refused"):
		p.refuse(annotations, detail)
	case says("policy file reloaded"):
		if !p.accept(policyFile) && detail == "none" {
			p.note(Entry{Kind: Reload}, "Reloaded the policy file.")
		}
	case says("a change that was refused fits now") && !strings.HasPrefix(detail, "annotations in "):
		p.accept(policyFile)
	case says("annotations accepted"):
		p.accept(annotations)
	case r.Level >= slog.LevelWarn:
		p.note(Entry{Kind: Warning}, "Warning: "+r.Message+strings.Join(labelled, ""))
	}
}

func (p *Playground) refuse(from source, problems string) {
	p.note(Entry{Kind: Refusal, refused: from}, "Refused "+string(from)+", so the last good limits stay:\n"+problems)
}

// accept replaces a source's refusals with a note that they are over, and reports whether it had any.
func (p *Playground) accept(from source) bool {
	wasRefused := p.dropRefusals(from)
	if wasRefused {
		p.note(Entry{Kind: Reload}, "Accepted "+string(from)+" again.")
	}
	return wasRefused
}

func (p *Playground) dropRefusals(from source) (dropped bool) {
	before := len(p.entries)
	p.entries = slices.DeleteFunc(p.entries, func(e Entry) bool { return e.refused == from })
	return len(p.entries) < before
}
