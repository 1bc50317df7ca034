package store_test

import (
	"testing"

	"github.com/breather/breather/ratelimit/store"
)

func TestShardsHoldTheirServersAndWhatIsNoServers(t *testing.T) {
	shards := store.Shards{IDs: []int{1, 2}, Count: 4}
	for group, want := range map[string]bool{
		"4194303": false, "4194304": true, "8388608": true, "12582912": false, "20971520": true,
		"": true, "0": true, "012582912": true, "12582912x": true, "-12582912": true, "9223372036854775808": true,
	} {
		if got := shards.Holds(group); got != want {
			t.Errorf("Holds(%q) is %v", group, got)
		}
		if !(store.Shards{}).Holds(group) {
			t.Errorf("the whole bot does not hold %q", group)
		}
	}
}
