package store_test

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit/store"
)

// Stores keep keys in this form, so a change would drop every user's cooldowns.
func TestTheKeyEncodingNeverChanges(t *testing.T) {
	key := store.Key{
		Series: store.Series{
			Prefix: "bot:", Origin: store.FromPolicy, Bucket: "shop buy", Scope: "member", Window: "w1",
			Algorithm: store.SlidingWindow, Period: "0 0 * * *",
		},
		Subject:  store.Subject{Guild: "900", User: "1180000000000000001", ID: "{a}[b]?\\%\n\xffé+"},
		Offender: "7",
	}
	const want = "bot%3A:900:1180000000000000001:%7Ba%7D%5Bb%5D%3F%5C%25%0A\xffé+:7:policy:shop buy:member:w1:sliding-window:0 0 %2A %2A %2A"
	if got := key.String(); got != want {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestAnyKeyParsesBack(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		text := func() string {
			awkward := rapid.SampledFrom([]byte(":%3A*{}+ \x00\xff"))
			return string(rapid.SliceOf(rapid.OneOf(awkward, rapid.Byte())).Draw(t, "text"))
		}
		key := store.Key{
			Series: store.Series{
				Prefix: text(), Origin: store.Origin(text()), Bucket: text(), Scope: store.Scope(text()), Window: text(),
				Algorithm: store.Algorithm(text()), Period: text(),
			},
			Subject:  store.Subject{Guild: text(), User: text(), ID: text()},
			Offender: text(),
		}
		if got, err := store.ParseKey(key.String()); got != key || err != nil {
			t.Fatalf("%q parsed as %#v (%v)", key, got, err)
		}
		if strings.ContainsAny(key.String(), `*?[]\{}`) {
			t.Fatalf("%q would mean something to a glob or a hash tag", key)
		}
	})
}

func TestParseKeyRefusesOtherText(t *testing.T) {
	for text, want := range map[string]string{"": "1 parts", "a:b": "2 parts", ":::::::::::": "12 parts", "%zz::::::::::": "%zz"} {
		if _, err := store.ParseKey(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want an error about %q", text, err, want)
		}
	}
}
