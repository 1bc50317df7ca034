package redisstore

import (
	"regexp"
	"strconv"

	"github.com/breather/breather/ratelimit/store"
)

// This file holds the values on which the Go code and the Lua scripts must agree.

const (
	// format is the version of what the store writes.
	format = 1
	// maxFormat is below the first printable character, so that a text value is
	// not taken for a newer version.
	maxFormat = ' ' - 1
	// unreadableFormat starts a script's error for a value of another version. The
	// value's first byte follows it.
	unreadableFormat = "unreadable format "

	// epochs is the number of different epochs, which are stored in three bytes.
	epochs = 1 << 24
	// batchIDSize is the size of the format and serial that start a batch and its reply.
	batchIDSize = 9
	// logEntrySize is the size of one charge in a sliding window's log.
	logEntrySize = 16
	// logTotalWrap is where a log's running total returns to zero. It is above
	// [store.MaxAmount], the most that a log holds.
	logTotalWrap = 1 << 52
)

// The algorithm of a packed rule.
const (
	algorithmWindow = iota + 1
	algorithmLog
	algorithmBucket
)

// A callKind is what a call asks of the batch script. The first three equal the
// values of [store.Mode].
type callKind uint8

const (
	kindTake callKind = iota
	kindPeek
	kindRefuse
	kindRefund
	kindSettle
	kindSetCooldown
	kindRenew
	kindRelease
	kindClear
	kindPut
	kindImport
)

func (k callKind) isDecision() bool { return k <= kindRefuse }

// changesCounters reports whether the call changes counters without deciding. Each of
// its counters is then packed with its reading.
func (k callKind) changesCounters() bool { return k >= kindRefund && k <= kindSetCooldown }

// A status is the script's result for one call: a [store.Verdict], or one of these.
type status uint8

const (
	statusViolated status = iota + status(store.TooCostly) + 1 // limited, and a violation was recorded
	statusDone
	statusAskAgain // nothing was done, because the store's estimate of Redis's time was wrong
	statusFailed
)

var luaConstantName = regexp.MustCompile(`\bgo\.[A-Z_]+`)

// readOnlyError is what a script answers on a replica. It makes go-redis leave a master that has been demoted.
const readOnlyError = "READONLY You can't write against a read only replica."

// luaConstants maps the names that the scripts use to Lua literals. The names are
// replaced in a script's text, so they cost nothing when it runs.
func luaConstants() map[string]string {
	constants := map[string]string{
		"go.UNREADABLE_FORMAT": strconv.Quote(unreadableFormat),
		"go.READ_ONLY_ERROR":   strconv.Quote(readOnlyError),
	}
	for name, value := range map[string]int64{
		"FORMAT": format, "MAX_FORMAT": maxFormat, "FOREVER": int64(store.Forever), "EPOCHS": epochs,
		"MAX_AMOUNT": int64(store.MaxAmount), "MAX_COOLDOWN": int64(store.MaxCooldown),
		"BATCH_ID_SIZE": batchIDSize, "LOG_ENTRY_SIZE": logEntrySize, "LOG_TOTAL_WRAP": logTotalWrap,

		"FIXED_WINDOW": algorithmWindow, "SLIDING_WINDOW": algorithmLog,

		"TAKE": int64(kindTake), "PEEK": int64(kindPeek), "REFUSE": int64(kindRefuse), "REFUND": int64(kindRefund),
		"SETTLE": int64(kindSettle), "SET_COOLDOWN": int64(kindSetCooldown),
		"RENEW": int64(kindRenew), "RELEASE": int64(kindRelease), "CLEAR": int64(kindClear), "PUT": int64(kindPut),
		"IMPORT": int64(kindImport),

		"ALLOWED": int64(store.Allowed), "BUSY": int64(store.Busy), "LIMITED": int64(store.Limited),
		"PENALIZED": int64(store.Penalized), "TOO_COSTLY": int64(store.TooCostly), "VIOLATED": int64(statusViolated),
		"DONE": int64(statusDone), "ASK_AGAIN": int64(statusAskAgain), "FAILED": int64(statusFailed),
	} {
		constants["go."+name] = strconv.FormatInt(value, 10)
	}
	return constants
}
