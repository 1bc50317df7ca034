package ratelimit

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/breather/breather/exemptions"
)

// Config is what a policy file holds; package policyfile loads one. It can as
// well be written in Go. Do not change it once an engine has it.
type Config struct {
	// KeyPrefix replaces [Options.KeyPrefix].
	KeyPrefix string
	// Default is the base of every limited command.
	Default Policy
	// LimitAll gives the default to commands that have no policy too.
	LimitAll bool
	// Ceiling limits each user over all limited commands together, at one per
	// call. It takes only a window's fields, and does not build on Default.
	// A window may also be per member, channel or guild, and nothing that a server does lifts it.
	// A call that lacks that scope's ID counts for its user alone.
	// It leaves out calls with [Call.SkipCeiling], as those of limited functions are.
	Ceiling *Policy
	// Limiters are presets that a policy names in Use.
	Limiters map[string]Policy
	// Commands, by path, are layered over what the code declares.
	Commands map[string]Policy

	Bypass    exemptions.Bypass
	Schedules []exemptions.Schedule

	// Messages replace the cooldown text, by Discord locale such as "de" or "pt-BR".
	Messages map[string]Message
	// Texts replace the bot's other texts, by locale and then by key. "breather texts"
	// prints the keys, with their English. A policy file has both under "messages".
	Texts map[string]map[string]string

	// Strict makes each of [Config.Warnings] an error, at the start and in a reload. In a bot, so is an
	// entry that matches none of the commands added so far. A warning that depends on the store, or on
	// what is stored in it, stays a warning.
	Strict bool

	// Source is set by a loader, so that problems can name their line.
	Source Source
}

// A Program describes what serves an engine's commands, for the warnings that depend on it.
// Package bot gives its own; see [Update.Program].
type Program struct {
	// ServerAdmins means that a server's admins can lift what is not locked.
	ServerAdmins bool
	// Warnings, if set, returns the program's own warnings about policies that are about to be
	// put in force. It is called only under [Config.Strict], and must not call the engine.
	Warnings func(PolicySet) Problems
}

// A PolicySet is a configuration together with what the code declares. Its methods
// are those of [Engine], which is one for the policies in force.
type PolicySet interface {
	Config() Config
	Commands() []string
	Declared() []string
	CurrentName(path string) string
	SplitOptions(command string) []string
}

// A Message is the text of a denial. Either field may be left to the built-in
// one, and both may hold these placeholders:
//
//	{command}  the command, as the user would type it
//	{what}     the command or, if the ceiling denies it, "all commands together"
//	{user}     a mention of the user, which pings nobody
//	{retry}    when to try again, as a live Discord timestamp
//	{wait}     how long that is, as in 1m30s
//	{whose}    whose limit it is: your, this server's, everyone's and so on
//	{limit}    the amount that the limit allows
type Message struct {
	Title string
	Text  string
}

// A Source is where a Config was read from.
type Source struct {
	// Locate returns the position, such as "limits.yaml:12", of a [Problem.Field]
	// or else of the nearest field around it.
	Locate func(field string) string
	// Problems are those found while reading. The engine refuses a Config that has
	// any, and reports them together with those that it finds itself.
	Problems Problems
	// Warnings are those found while reading; see [Config.Warnings].
	Warnings Problems
}

// A Problem is one mistake in a policy or configuration.
type Problem struct {
	// Position is a file and line, if known.
	Position string
	// Field is a path such as commands.ping.windows[1].max, in the policy file's
	// names. In a policy that the code declares, it starts with the command.
	Field   string
	Message string
}

// String gives the problem as a compiler would.
func (p Problem) String() string {
	parts := slices.DeleteFunc([]string{p.Position, p.Field, p.Message}, func(s string) bool { return s == "" })
	return strings.Join(parts, ": ")
}

// Problems is the error for a configuration with mistakes. It lists them all, in
// the order of their lines.
type Problems []Problem

// Error gives one problem on each line, and stops after fifty.
func (p Problems) Error() string {
	const most = 50
	var lines []string
	for _, problem := range p[:min(len(p), most)] {
		lines = append(lines, problem.String())
	}
	if len(p) > most {
		lines = append(lines, fmt.Sprintf("and %d more", len(p)-most))
	}
	return strings.Join(lines, "\n")
}

// A problemList collects problems. It keeps each once, because a mistake in a shared
// layer is found again in every command that builds on it.
type problemList struct {
	problems Problems
	seen     map[Problem]bool
	locate   func(field string) string
}

func (l *problemList) add(at fieldPath, format string, args ...any) {
	problem := Problem{Field: at.field, Message: fmt.Sprintf(format, args...)}
	if at.inConfig && l.locate != nil {
		problem.Position = l.locate(at.field)
	}
	if l.seen == nil {
		l.seen = map[Problem]bool{}
	}
	if !l.seen[problem] {
		l.seen[problem] = true
		l.problems = append(l.problems, problem)
	}
}

func (l *problemList) check(at fieldPath, err error) {
	if err != nil {
		l.add(at, "%v", err)
	}
}

func (l *problemList) err() error {
	if len(l.problems) == 0 {
		return nil
	}
	return l.sorted()
}

func (l *problemList) sorted() Problems {
	// Positions in one file differ only in the number, so a longer one is a later line.
	slices.SortStableFunc(l.problems, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(len(a.Position), len(b.Position)), cmp.Compare(a.Position, b.Position))
	})
	return l.problems
}

// A fieldPath says where a value was written: in the Config, or else in the code.
type fieldPath struct {
	field    string
	inConfig bool
}

func inConfig(field string) fieldPath { return fieldPath{field, true} }

func (p fieldPath) dot(name string) fieldPath {
	if p.field != "" {
		name = p.field + "." + name
	}
	return fieldPath{name, p.inConfig}
}

func (p fieldPath) index(i int) fieldPath {
	return fieldPath{fmt.Sprintf("%s[%d]", p.field, i), p.inConfig}
}
