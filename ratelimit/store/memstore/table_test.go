package memstore

import (
	"math/rand/v2"
	"strings"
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
			s := got.find(k.subject.hash(k.rule), k.rule, &k.subject, returnNil)
			if _, known := want[k]; known != (s != nil) {
				t.Fatalf("round %d: %v is in the map: %t, and in the table: %t", round, k.subject, known, s != nil)
			}
			if s == nil {
				s = got.find(k.subject.hash(k.rule), k.rule, &k.subject, addSlot)
			}
			s.value.used = store.Amount(random.IntN(100))
			want[k] = s.value.used
		}
		below := store.Amount(random.IntN(110))
		got.removeFunc(func(e entry) bool { return e.held().State.Used < below })
		for k, used := range want {
			s := got.find(k.subject.hash(k.rule), k.rule, &k.subject, returnNil)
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

func TestAShortSubjectUnpacksUnchanged(t *testing.T) {
	const id, uuid = "1180000000000000001", "0f8fad5b-d9cb-469f-a165-70867728950e"
	for subject, want := range map[store.Subject]bool{
		{Guild: id, User: id, ID: ":" + id}: true,
		{ID: uuid}:                          true,
		{Guild: id, ID: uuid}:               false,
		{User: strings.Repeat("x", 37)}:     true,
		{User: strings.Repeat("x", 38)}:     false,
		{ID: strings.Repeat("x", 255)}:      false,
	} {
		var short shortSubject
		if fits := short.set(&subject); fits != want {
			t.Errorf("%+v fits: %t", subject, fits)
		}
	}
	// These look like the form's own lengths, marks and padding.
	parts := []string{"", "\x00", "\x01", "\xff", "\xff12345678", "7", "12345678", "123456789", "0" + id, id, id + "0", uuid[:27], uuid[:28], uuid[:29], uuid}
	for n := range len(parts) * len(parts) * len(parts) {
		subject := store.Subject{Guild: parts[n%len(parts)], User: parts[n/len(parts)%len(parts)], ID: parts[n/len(parts)/len(parts)]}
		var short shortSubject
		if short.set(&subject) && short.unpack() != subject {
			t.Errorf("%q unpacks as %q", subject, short.unpack())
		}
	}
}
