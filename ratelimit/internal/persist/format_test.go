package persist

import (
	"errors"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit/store"
)

func TestAnEntryDecodesAsItWas(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		millis := func() store.Millis { return store.Millis(rapid.Int64Min(0).Draw(t, "millis")) }
		amount := func() store.Amount { return store.Amount(rapid.Int64Min(0).Draw(t, "amount")) }
		want := Entry{Key: string(rapid.SliceOf(rapid.Byte()).Draw(t, "key"))}
		want.State = store.State{Expires: millis(), Used: amount(), Rate: amount(), Epoch: rapid.Uint32().Draw(t, "epoch")}
		want.Strikes = store.Strikes{Count: rapid.Int32Min(0).Draw(t, "count"), Last: millis(), PenaltyEnd: millis(), Expires: millis()}
		for range rapid.IntRange(0, 3).Draw(t, "charges") {
			want.State.Log = append(want.State.Log, store.Charge{Expires: millis(), Amount: amount()})
		}
		if got, err := DecodeEntry(want.Encode()); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v (%v)", got, err)
		}
	})
}

// errorOf turns a decoder into one that returns only its error.
func errorOf[T any](decode func([]byte) (T, error)) func([]byte) error {
	return func(value []byte) error {
		_, err := decode(value)
		return err
	}
}

func TestAValueOfTheWrongLengthIsDamaged(t *testing.T) {
	for name, c := range map[string]struct {
		value  []byte
		decode func([]byte) error
	}{
		"entry":  {(&Entry{Key: "key"}).Encode(), errorOf(DecodeEntry)},
		"charge": {AppendCharge(nil, store.Charge{Expires: 8_000, Amount: 1}), errorOf(DecodeCharge)},
		"record": {EncodeRecord(store.Record{Name: "a", Value: []byte("b")}), errorOf(DecodeRecord)},
	} {
		longer := append(c.value, 0)
		for length := range len(longer) + 1 {
			if err := c.decode(longer[:length]); errors.Is(err, ErrDamaged) == (length == len(c.value)) {
				t.Errorf("%d of the %s's %d bytes gave %v", length, name, len(c.value), err)
			}
		}
	}
}
