package exemptions_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/breather/breather/exemptions"
)

type (
	Bypass = exemptions.Bypass
	Grant  = exemptions.Grant
)

const manageGuild exemptions.Permissions = 1 << 5

var (
	noon = time.Date(2026, 1, 2, 12, 0, 0, 0, time.UTC) // a Friday
	// caller is in a thread, in a channel, in a category.
	caller = exemptions.Caller{
		Command: "shop buy", User: "1", Guild: "9", Channel: "7", Thread: "71", Category: "79", Roles: []string{"5"}, Permissions: manageGuild,
	}
)

func at(t time.Time) func() time.Time { return func() time.Time { return t } }

func newRules(t *testing.T, bypass Bypass, schedules ...exemptions.Schedule) *exemptions.Rules {
	t.Helper()
	rules, err := exemptions.NewRules(bypass, schedules)
	if err != nil {
		t.Fatal(err)
	}
	return rules
}

func index(list ...Grant) *exemptions.Grants {
	var grants exemptions.Grants
	for _, grant := range list {
		grants.Put(grant)
	}
	return &grants
}

func TestWhomAGrantCovers(t *testing.T) {
	for grant, want := range map[Grant]exemptions.Reach{
		{Kind: "user", ID: "1"}:                                      exemptions.Everywhere,
		{Kind: "user", ID: "1", Guild: "9"}:                          exemptions.InServer,
		{Kind: "user", ID: "1", Guild: "8"}:                          exemptions.None,
		{Kind: "user", ID: "5"}:                                      exemptions.None,
		{Kind: "role", ID: "5"}:                                      exemptions.Everywhere,
		{Kind: "role", ID: "9", Guild: "9"}:                          exemptions.InServer,
		{Kind: "role", ID: "9", Guild: "8"}:                          exemptions.None,
		{Kind: "guild", ID: "9"}:                                     exemptions.Everywhere,
		{Kind: "channel", ID: "7"}:                                   exemptions.Everywhere,
		{Kind: "channel", ID: "71"}:                                  exemptions.Everywhere,
		{Kind: "channel", ID: "72"}:                                  exemptions.None,
		{Kind: "category", ID: "79"}:                                 exemptions.Everywhere,
		{Kind: "user", ID: "1", Command: "shop"}:                     exemptions.Everywhere,
		{Kind: "user", ID: "1", Command: "shop b"}:                   exemptions.None,
		{Kind: "user", ID: "1", Command: "shop buy all"}:             exemptions.None,
		{Kind: "user", ID: "1", Expires: noon.Add(time.Millisecond)}: exemptions.Everywhere,
		{Kind: "user", ID: "1", Expires: noon}:                       exemptions.None,
	} {
		found := exemptions.Sources{Grants: index(grant), Now: at(noon)}.Find(&caller, nil)
		if found.Reach != want || want != exemptions.None && found.Grant != grant {
			t.Errorf("%+v: found %+v, want reach %d", grant, found, want)
		}
	}
}

func TestBypassLists(t *testing.T) {
	for _, test := range []struct {
		bypass Bypass
		want   exemptions.Reach
	}{
		{Bypass{}, exemptions.None},
		{Bypass{Users: []string{"1"}}, exemptions.Everywhere},
		{Bypass{Guilds: []string{"9"}}, exemptions.Everywhere},
		{Bypass{Roles: []string{"9"}}, exemptions.Everywhere},
		{Bypass{Channels: []string{"71"}}, exemptions.Everywhere},
		{Bypass{Channels: []string{"79"}}, exemptions.Everywhere},
		{Bypass{Users: []string{"9", ""}, Roles: []string{"1"}}, exemptions.None},
		{Bypass{Permissions: manageGuild | 1}, exemptions.InServer},
		{Bypass{Permissions: 1}, exemptions.None},
	} {
		if found := (exemptions.Sources{Rules: newRules(t, test.bypass)}).Find(&caller, nil); found.Reach != test.want {
			t.Errorf("%+v: found %+v, want reach %d", test.bypass, found, test.want)
		}
	}
}

func TestAdministratorHasEveryPermissionInAServer(t *testing.T) {
	admin, inDM := exemptions.Caller{Guild: "9", Permissions: 1 << 3}, exemptions.Caller{Permissions: 1 << 3}
	wanting, wantingNone := exemptions.Sources{Rules: newRules(t, Bypass{Permissions: 1})}, exemptions.Sources{Rules: newRules(t, Bypass{})}
	if got := fmt.Sprint(wanting.Find(&admin, nil).Reach, wanting.Find(&inDM, nil).Reach, wantingNone.Find(&admin, nil).Reach); got != "1 0 0" {
		t.Errorf("reach in a server, in a DM, and with no permission listed: %s", got)
	}
}

func TestOrderOfSources(t *testing.T) {
	always := exemptions.Schedule{Kind: "user", ID: "1", Start: "* * * * *", Duration: time.Hour}
	local, everywhere := Grant{Guild: "9", Kind: "user", ID: "1"}, Grant{Kind: "user", ID: "1"}
	s := exemptions.Sources{
		Rules: newRules(t, Bypass{Users: []string{"1"}}, always), Grants: index(local, everywhere),
	}
	check := func() bool { return true }
	var got []exemptions.Source
	for _, remove := range []func(){
		func() {},
		func() { s.Rules = newRules(t, Bypass{}, always) },
		func() { s.Grants.Remove(everywhere) },
		func() { s.Rules = newRules(t, Bypass{Permissions: manageGuild}) },
		func() { check = nil },
		func() { s.Rules = nil },
		func() { s.Grants = nil },
	} {
		remove()
		got = append(got, s.Find(&caller, check).Source)
	}
	if fmt.Sprint(got) != "[bypass grant schedule check permission grant ]" {
		t.Errorf("sources as each is taken away: %v", got)
	}
}

func TestSchedule(t *testing.T) {
	rules := newRules(t, Bypass{},
		exemptions.Schedule{Kind: "guild", ID: "9", Command: "/Shop", Start: "0 23 * * FRI", Timezone: "Europe/Berlin", Duration: 2 * time.Hour},
		exemptions.Schedule{Kind: "guild", ID: "9", Command: "ping", Start: "* * * * *", Duration: time.Hour})
	start := noon.Add(10 * time.Hour)
	for offset, want := range map[time.Duration]bool{-time.Millisecond: false, 0: true, 2*time.Hour - time.Millisecond: true, 2 * time.Hour: false} {
		found := exemptions.Sources{Rules: rules, Now: at(start.Add(offset))}.Find(&caller, nil)
		if exempt := found.Reach == exemptions.Everywhere; exempt != want || exempt && !found.Grant.Expires.Equal(start.Add(2*time.Hour)) {
			t.Errorf("%v after the start: %+v", offset, found)
		}
	}
}

func TestBadSchedules(t *testing.T) {
	for want, s := range map[string]exemptions.Schedule{
		"needs a kind":     {ID: "1", Start: "@daily", Duration: time.Hour},
		"needs a duration": {Kind: "user", ID: "1", Start: "@daily"},
		"Mars":             {Kind: "user", ID: "1", Start: "@daily", Duration: time.Hour, Timezone: "Mars"},
		"never":            {Kind: "user", ID: "1", Start: "0 0 30 2 *", Duration: time.Hour},
	} {
		_, err := exemptions.NewRules(Bypass{}, []exemptions.Schedule{s})
		if err == nil || !strings.Contains(err.Error(), want) || s.Check() == nil {
			t.Errorf("%+v: %v, want %s", s, err, want)
		}
	}
}

func TestIndex(t *testing.T) {
	brief := Grant{Guild: "9", Kind: "role", ID: "5", Expires: noon}
	forShop := Grant{Guild: "9", Kind: "user", ID: "1", Command: "shop"}
	replacement := Grant{Guild: "9", Kind: "user", ID: "1", Reason: "again"}
	grants := index(forShop, Grant{Guild: "9", Kind: "user", ID: "1"}, brief, replacement, Grant{Kind: "user", ID: "2"})
	check := func(what string, got, want any) {
		t.Helper()
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%s: %v, want %v", what, got, want)
		}
	}
	check("in order", grants.List("9", noon.Add(-time.Second)), []Grant{brief, replacement, forShop})
	check("live", grants.List("9", noon), []Grant{replacement, forShop})
	_, found := grants.Get(brief, noon)
	check("an expired one is found", found, false)
	check("held", grants.Len(), 4)
	grants.Prune(noon)
	grants.Remove(forShop)
	grants.Remove(Grant{Guild: "8", Kind: "user", ID: "1"})
	check("held", grants.Len(), 2)
	got, _ := grants.Get(Grant{Guild: "9", Kind: "user", ID: "1"}, noon)
	check("found", got, replacement)
}

func TestGrantHoldsWhileOthersChange(t *testing.T) {
	grants := index(Grant{Guild: "9", Kind: "user", ID: "1"})
	var wg sync.WaitGroup
	wg.Go(func() {
		for range 1000 {
			other := Grant{Guild: "9", Kind: "user", ID: "1", Command: "ping", Expires: noon}
			grants.Put(other)
			grants.Prune(noon)
		}
	})
	for range 1000 {
		if (exemptions.Sources{Grants: grants}).Find(&caller, nil).Reach != exemptions.InServer {
			t.Fatal("the grant was missed")
		}
	}
	wg.Wait()
}

func TestNames(t *testing.T) {
	for name, bit := range map[string]int{
		"create_instant_invite": 0, "Admin": 3, "MANAGE_GUILD": 5, "Manage Server": 5, "manage-messages": 13, "ModerateMembers": 40, "use_external_apps": 50,
	} {
		if got, err := exemptions.ParsePermission(name); err != nil || got != 1<<bit {
			t.Errorf("%s: %b, %v; want bit %d", name, got, err, bit)
		}
	}
	if _, err := exemptions.ParsePermission("manage_mesages"); err == nil || !strings.Contains(err.Error(), `"manage_messages"`) {
		t.Errorf("a typo gives %v", err)
	}
	var kind exemptions.Kind
	if err := kind.UnmarshalText([]byte("Server")); err != nil || kind != exemptions.Guild {
		t.Errorf("read %q, %v", kind, err)
	}
}
