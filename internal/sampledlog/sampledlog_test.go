package sampledlog

import (
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"
)

func TestAFlappingFaultIsLoggedOnceIn30Seconds(t *testing.T) {
	var out strings.Builder
	withoutTime := func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}
	var now time.Time
	log := New(slog.New(slog.NewTextHandler(&out, &slog.HandlerOptions{ReplaceAttr: withoutTime})), func() time.Time { return now })
	log.Resolved("up")
	// The last instant is a clock that stepped back, which must not silence the log.
	for _, millis := range []int64{100_000, 101_000, 129_999, 130_000, 0} {
		now = time.UnixMilli(millis)
		log.Warn("down", errors.New("refused"))
		log.Resolved("up")
	}
	const want = `level=WARN msg=down error=refused skipped=0
level=INFO msg=up
level=WARN msg=down error=refused skipped=2
level=INFO msg=up
level=WARN msg=down error=refused skipped=0
level=INFO msg=up
`
	if out.String() != want {
		t.Errorf("logged\n%swant\n%s", out.String(), want)
	}
}
