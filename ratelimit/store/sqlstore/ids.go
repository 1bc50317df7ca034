package sqlstore

import (
	"crypto/sha256"
	"database/sql"
	"encoding/binary"
	"math/rand/v2"
	"strconv"
)

// A rowID is the primary key of an entry or a record.
type rowID [20]byte

// idOf is a digest, so that a key of any text and length fits an index.
func idOf(parts ...string) rowID {
	var text []byte
	for _, part := range parts {
		text = append(binary.AppendUvarint(text, uint64(len(part))), part...)
	}
	sum := sha256.Sum256(text)
	return rowID(sum[:len(rowID{})])
}

// beforeAllIDs starts a scan in the order of IDs.
func beforeAllIDs() []byte { return []byte{0} }

// numberOf turns text into the value of a column such as guild_id. A Discord ID stays
// itself, so that SQL can find it and work out its shard. Empty text is zero, and other
// text is a negative digest. Two digests may be equal, so a reader checks the row's key.
func numberOf(text string) int64 {
	if text == "" {
		return 0
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && n > 0 && strconv.FormatInt(n, 10) == text {
		return n
	}
	digest := idOf(text)
	return int64(binary.BigEndian.Uint64(digest[:]) | 1<<63)
}

// numberOrNull is numberOf for a sparse index.
func numberOrNull(text string) sql.NullInt64 {
	return sql.NullInt64{Int64: numberOf(text), Valid: text != ""}
}

// newToken returns a random number that is not zero.
func newToken() int64 { return rand.Int64() | 1 }
