package persist

import (
	"maps"
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// Holders maps each holder of one key's slots to the expiry of its lease.
type Holders map[string]store.Millis

// Encode writes the version, and then the name and expiry of each holder.
func (h Holders) Encode() []byte {
	value := appendNumbers(nil, version)
	for _, holder := range slices.Sorted(maps.Keys(h)) {
		value = appendNumbers(appendText(value, holder), int64(h[holder]))
	}
	return value
}

// DecodeHolders reverses [Holders.Encode].
func DecodeHolders(value []byte) (Holders, error) {
	r := newReader(value)
	holders := Holders{}
	for r.err == nil && len(r.rest) > 0 {
		holder := r.text()
		holders[holder] = r.millis()
	}
	return holders, r.finish()
}
