package exemptions

import (
	"strconv"
	"testing"
)

func TestTheFilterPassesEveryGrantAndFewOtherIDs(t *testing.T) {
	const granted, others = 5000, 100_000
	id := func(n int) string { return strconv.Itoa(1180000000000000000 + n<<22) }
	var grants Grants
	for n := range granted { // enough to outgrow several filters
		grants.Put(Grant{Guild: []string{"", "9"}[n%2], Kind: Role, ID: id(n)})
	}
	passed := 0
	for n := range granted + others {
		caller := Caller{Guild: "9", Roles: []string{id(n)}}
		if exempt := (Sources{Grants: &grants}).Find(&caller, nil).Reach != None; exempt != (n < granted) {
			t.Fatalf("role %d is exempt: %t", n, exempt)
		}
		if n >= granted && grants.ids.Load().mayHold(hashID(id(n))) {
			passed++
		}
	}
	if passed > others/100 {
		t.Errorf("%d of %d others passed the filter", passed, others)
	}
}
