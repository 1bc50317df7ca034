package memstore

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
)

func TestTheTableAgreesWithAMapUnderChurn(t *testing.T) {
	type key struct {
		rule    *store.Rule
		subject packedSubject
	}
	rules := []*store.Rule{storecalls.Rule(store.FixedWindow, 1, time.Second), storecalls.Rule(store.TokenBucket, 1, time.Second)}
	random := rand.New(rand.NewPCG(1, 2))
	var (
		got  = table[packedSubject, packedState]{}
		want = map[key]store.Amount{}
	)
	// Small tables wrap round their end often, and large ones have long runs.
	for round := range 600 {
		users := []uint64{3, 20, 300}[round/20%3]
		for range random.Uint64N(users * 2) {
			k := key{rules[random.IntN(2)], packedSubject{random.Uint64N(2), random.Uint64N(users)}}
			s := got.find(k.subject.hash(k.rule), k.rule, &k.subject)
			if _, known := want[k]; known != (s != nil) {
				t.Fatalf("round %d: %v is in the map: %t, and in the table: %t", round, k.subject, known, s != nil)
			}
			if s == nil {
				s = got.add(k.subject.hash(k.rule), k.rule, &k.subject)
			}
			s.value.used = store.Amount(random.IntN(100))
			want[k] = s.value.used
		}
		below := store.Amount(random.IntN(110))
		got.removeFunc(func(s *compactSlot) bool { return s.value.used < below })
		for k, used := range want {
			s := got.find(k.subject.hash(k.rule), k.rule, &k.subject)
			if (s == nil) != (used < below) || s != nil && s.value.used != used {
				t.Fatalf("round %d: after removing all below %d, %v with %d is %+v", round, below, k.subject, used, s)
			}
			if s == nil {
				delete(want, k)
			}
		}
		if got.count != len(want) || len(got.slots) > len(want)*8 {
			t.Fatalf("round %d: the table counts %d in %d slots, want %d", round, got.count, len(got.slots), len(want))
		}
	}
}

func TestOnlyWhatUnpacksUnchangedIsPacked(t *testing.T) {
	for text, want := range map[string]bool{
		"": true, "7": true, "1180000000000000001": true, "9223372036854775807": true,
		"0": false, "07": false, "+7": false, "7/": false, "7:": false, "9223372036854775808": false, "18446744073709551623": false,
	} {
		for _, subject := range []store.Subject{{User: text}, {Guild: text}, {Guild: "9", ID: text}} {
			if n, ok := pack(&subject); ok != want || ok && n.unpack() != subject {
				t.Errorf("%+v packs: %t, and unpacks as %+v", subject, ok, n.unpack())
			}
		}
	}
}
