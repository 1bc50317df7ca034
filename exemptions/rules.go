package exemptions

import (
	"errors"
	"fmt"
	"time"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/cron"
)

// Bypass lists who is never limited.
type Bypass struct {
	Users  []string
	Guilds []string
	Roles  []string
	// Channels may hold threads and categories too.
	Channels []string
	// Permissions exempts members who have any one of them. A server's admins
	// control permissions, so this gives only [InServer].
	Permissions Permissions
}

// A Schedule is a bot-wide grant that recurs, such as a happy hour.
type Schedule struct {
	Kind Kind
	ID   string
	// Command limits it to one command and its subcommands.
	Command string
	// Start is a five-field cron expression.
	Start string
	// Timezone is an IANA name. The default is UTC.
	Timezone string
	Duration time.Duration
}

// Check says what is wrong with the schedule, if anything.
func (s Schedule) Check() error {
	_, err := s.compile()
	return err
}

type recurrence struct {
	starts   *cron.Schedule
	duration time.Duration
	command  string
}

func (s Schedule) compile() (recurrence, error) {
	if err := (Grant{Kind: s.Kind, ID: s.ID}).Check(); err != nil {
		return recurrence{}, err
	}
	if s.Duration <= 0 {
		return recurrence{}, errors.New("it needs a duration above zero")
	}
	zone, err := cron.Zone(s.Timezone)
	if err != nil {
		return recurrence{}, err
	}
	starts, err := cron.Parse(s.Start, zone)
	return recurrence{starts, s.Duration, cmdpath.Normalize(s.Command)}, err
}

// Rules are bypass lists and schedules, ready for look-up. They never change.
type Rules struct {
	bypass      map[target]struct{}
	permissions Permissions
	schedules   map[target][]recurrence
	// ids holds every ID in the lists and the schedules.
	ids *idFilter
}

// NewRules indexes the lists and schedules.
func NewRules(bypass Bypass, schedules []Schedule) (*Rules, error) {
	r := &Rules{
		bypass:      map[target]struct{}{},
		permissions: bypass.Permissions,
		schedules:   map[target][]recurrence{},
	}
	for kind, ids := range map[Kind][]string{
		User: bypass.Users, Guild: bypass.Guilds, Role: bypass.Roles,
		Channel: bypass.Channels, Category: bypass.Channels,
	} {
		for _, id := range ids {
			r.bypass[target{kind, id}] = struct{}{}
		}
	}
	for i, s := range schedules {
		compiled, err := s.compile()
		if err != nil {
			return nil, fmt.Errorf("schedule %d: %w", i+1, err)
		}
		t := target{s.Kind, s.ID}
		r.schedules[t] = append(r.schedules[t], compiled)
	}
	r.ids = newIDFilter(len(r.bypass) + len(r.schedules))
	for t := range r.bypass {
		r.ids.add(t.id)
	}
	for t := range r.schedules {
		r.ids.add(t.id)
	}
	return r, nil
}

func (r *Rules) listed(caller *Caller) (target, bool) {
	for t := range caller.targets() {
		if _, ok := r.bypass[t]; ok {
			return t, true
		}
	}
	return target{}, false
}

func (r *Rules) scheduled(caller *Caller, now func() time.Time, currentName func(string) string) (Grant, bool) {
	for t := range caller.targets() {
		for _, s := range r.schedules[t] {
			command := currentName(s.command)
			if !cmdpath.Covers(command, caller.Command) {
				continue
			}
			// Cron cannot look back, so look forward from one duration ago.
			at := now()
			if start := s.starts.Next(at.Add(-s.duration)); !start.After(at) {
				return Grant{Kind: t.kind, ID: t.id, Command: command, Expires: start.Add(s.duration)}, true
			}
		}
	}
	return Grant{}, false
}
