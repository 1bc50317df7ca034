package memberindex

import (
	"slices"
	"testing"
)

func TestKeysAreListedOnceAndLeaveNothingBehind(t *testing.T) {
	keys := map[string]Owners{
		"own":           {Guild: "g", User: "ann"},
		"own violation": {Guild: "g", User: "ann", Offender: "ann"},
		"of the server": {Guild: "g", Offender: "ann"},
		"of bob's":      {Guild: "g", User: "bob", Offender: "ann"},
		"elsewhere":     {Guild: "h", User: "ann"},
		"everywhere":    {User: "ann"},
		"shared":        {Guild: "g"},
	}
	var index Index[string]
	for range 2 {
		for key, owners := range keys {
			index.Add(owners, key)
		}
	}
	want := []string{"of bob's", "of the server", "own", "own violation"}
	for key, owners := range keys {
		if got := slices.Sorted(slices.Values(index.Keys("g", "ann"))); !slices.Equal(got, want) {
			t.Fatalf("the keys are %q, want %q", got, want)
		}
		index.Remove(owners, key)
		want = slices.DeleteFunc(want, func(listed string) bool { return listed == key })
	}
	if index.members.Len() != 0 {
		t.Errorf("%d members are left", index.members.Len())
	}
}
