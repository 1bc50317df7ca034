package ratelimit_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

type Grant = exemptions.Grant

const manageMessages exemptions.Permissions = 1 << 13

func moderating(c *Call) { c.Permissions = manageMessages }

func TestHowFarEachExemptionReaches(t *testing.T) {
	const all, some = "[] [] []", "[global ceiling] [user ceiling] [ceiling]"
	for name, test := range map[string]struct {
		opts  Options
		grant Grant
		want  string
	}{
		"none":           {want: "[user global ceiling] [user ceiling] [member ceiling]"},
		"user list":      {opts: Options{Config: Config{Bypass: exemptions.Bypass{Users: []string{ann}}}}, want: all},
		"role list":      {opts: Options{Config: Config{Bypass: exemptions.Bypass{Roles: []string{gold}}}}, want: all},
		"permission":     {opts: Options{Config: Config{Bypass: exemptions.Bypass{Permissions: manageMessages}}}, want: some},
		"bot-wide grant": {grant: Grant{Kind: exemptions.Guild, ID: home}, want: all},
		"server's grant": {grant: Grant{Guild: home, Kind: exemptions.Guild, ID: home}, want: some},
		"check, beyond a server's grant": {
			Options{Exempt: func(_ context.Context, c Call) bool { return c.User == ann }},
			Grant{Guild: home, Kind: exemptions.User, ID: ann}, all,
		},
	} {
		test.opts.Declared = policies{"ping": line("1/1m per user+global"), "daily": line("1/1d"), "roll": line("1/1d per member")}
		test.opts.Config.Ceiling = new(line("9/1m"))
		r := newRig(t, test.opts)
		if test.grant.ID != "" {
			r.grant(test.grant)
		}
		var left []string
		for _, command := range []string{"ping", "daily", "roll"} {
			var scopes []ratelimit.Scope
			d := r.peek(by(ann, of(command), having(gold), moderating))
			for _, result := range d.Results() {
				scopes = append(scopes, result.Scope)
				if result.Ceiling {
					scopes[len(scopes)-1] = "ceiling"
				}
			}
			left = append(left, fmt.Sprint(scopes))
			equal(t, name+": exempt", d.Outcome == ratelimit.Exempt, scopes == nil)
		}
		equal(t, name+": counters left", strings.Join(left, " "), test.want)
	}
}

func TestCheckFunctionIsAskedLast(t *testing.T) {
	opts := ping(line("1/1m"))
	var asked []string
	opts.Exempt = func(_ context.Context, c Call) bool {
		asked = append(asked, c.User+c.Command)
		return true
	}
	opts.Config.Bypass.Users = []string{ann}
	r := newRig(t, opts)
	r.take(by(ann), "exempt")
	r.take(by(bob), "exempt")
	r.take(by(cyd, of("unlimited")), "allowed")
	equal(t, "asked about", asked, "[102ping]")
	equal(t, "source", r.Explain(r.ctx, by(bob)).Exemption.Source, exemptions.FromCheck)
}

func TestGrantsLife(t *testing.T) {
	twoProcesses(t, Options{Declared: policies{"ping": line("1/1h per guild"), "shop": line("1/1h per guild")}}, func(a, b *rig) {
		grant := Grant{Guild: home, Kind: exemptions.User, ID: ann, Command: "/Shop", Expires: time.Now().Add(hour), Reason: "first"}
		a.grant(grant)
		grant.Expires, grant.Reason = time.Now().Add(minute), strings.Repeat("é", 6000)
		a.grant(grant)
		listed := b.Grants(home)
		equal(b.t, "replaced", []any{len(listed), listed[0].Command, len([]rune(listed[0].Reason))}, "[1 shop 500]")
		equal(b.t, "other lists", [][]Grant{b.Grants(away), b.Grants("")}, "[[] []]")

		b.take(by(ann, of("shop buy")), "exempt", "exempt")
		b.take(by(bob, of("shop buy")), "allowed") // an exempt call started no cooldown
		b.take(by(ann), "allowed")
		b.take(by(ann, of("shop buy"), elsewhere), "allowed")
		b.at(minute - ms)
		b.take(by(ann, of("shop buy")), "exempt")
		b.at(minute)
		b.take(by(ann, of("shop buy")), "limit 59m0s")
		equal(b.t, "listed once expired", b.Grants(home), "[]")

		grant.Expires = time.Time{}
		a.grant(grant)
		for i, want := range []bool{false, true, false} {
			grant.Guild = []string{away, home, home}[i]
			existed, err := b.Revoke(b.ctx, grant)
			equal(b.t, "revoked", []any{existed, err}, []any{want, nil})
		}
		a.take(by(ann, of("shop buy")), "limit 59m0s")
	})
}

func TestGrantCostsNoRoundTrip(t *testing.T) {
	onStore(t, ping(line("1/1m")), func(r *rig, s *flakyStore) {
		r.grant(Grant{Kind: exemptions.User, ID: ann})
		s.down.Store(true)
		r.take(by(ann), "exempt")
		equal(r.t, "round trips", s.decided.Load(), 0)

		err := r.Grant(r.ctx, Grant{Kind: exemptions.User, ID: bob, By: ann})
		equal(r.t, "the store's fault, not the giver's", []bool{errors.Is(err, errDown), errors.Is(err, ratelimit.ErrInvalid)}, "[true false]")
		equal(r.t, "grants", len(r.Grants("")), 1)
	})
}

func TestScheduleRecurs(t *testing.T) {
	opts := ping(line("1/1d"))
	opts.Config.Schedules = []exemptions.Schedule{{Kind: exemptions.Guild, ID: home, Start: "0 18 * * SAT", Timezone: "Europe/Berlin", Duration: 2 * hour}}
	timeline(t, opts, func(r *rig) {
		r.at(17*hour - ms)
		r.take(by(ann), "allowed")
		r.at(17 * hour)
		r.take(by(ann), "exempt")
		r.take(by(bob, elsewhere), "allowed")
		r.at(19 * hour)
		r.take(by(ann), "limit 21h59m59.999s")
		r.at(7*day + 18*hour)
		r.take(by(ann), "exempt")
	})
}

func TestBadGrants(t *testing.T) {
	r := newRig(t, Options{})
	for want, grant := range map[string]Grant{
		"it needs a kind":                     {ID: ann},
		"it needs an ID":                      {Kind: exemptions.User},
		`unknown kind "usr"`:                  {Kind: "usr", ID: ann},
		"server 900 cannot exempt server 901": {Guild: home, Kind: exemptions.Guild, ID: away},
		"expired already":                     {Kind: exemptions.User, ID: ann, Expires: time.Now().Add(-hour)},
		`"/" is not a command`:                {Kind: exemptions.User, ID: ann, Command: "/"},
	} {
		wantInvalid(t, r.Grant(r.ctx, grant), want)
	}
	equal(t, "grants", r.Grants(""), "[]")
}

func TestServerHoldsAThousandGrants(t *testing.T) {
	timeline(t, Options{}, func(r *rig) {
		nth := func(n int) Grant { return Grant{Guild: home, Kind: exemptions.User, ID: strconv.Itoa(n)} }
		for n := range 999 {
			r.grant(nth(n))
		}
		last := nth(999)
		last.Expires = time.Now().Add(sec)
		r.grant(last)
		wantInvalid(r.t, r.Grant(r.ctx, nth(1000)), "at most 1000")
		r.grant(nth(5))
		r.grant(Grant{Guild: away, Kind: exemptions.User, ID: ann})
		r.at(sec)
		r.grant(nth(1000))
	})
}
