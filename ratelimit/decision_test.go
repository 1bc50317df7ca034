package ratelimit_test

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/breather/breather/ratelimit"
)

func TestDecisionsMarshalToJSON(t *testing.T) {
	timeline(t, ping(line("3/10s")), func(r *rig) {
		counted := r.take(by(ann), "allowed")
		uncounted := r.take(by(ann, of("help")), "allowed")
		down := ratelimit.Decision{Outcome: ratelimit.Denied, Outage: errors.New("no answer")}
		for _, test := range []struct {
			value any
			want  string
		}{
			{counted, `"Remaining":2`},
			{counted, `"Outcome":"allowed"`},
			{uncounted, `"Remaining":null`},
			{&uncounted, `"Outage":null`},
			{down, `"Outage":"no answer"`},
			{ratelimit.Partial{Decision: uncounted}, `"Remaining":null`},
			{ratelimit.Event{Decision: uncounted}, `"Remaining":null`},
			{ratelimit.DeniedError{Decision: uncounted}, `"Remaining":null`},
		} {
			if text, err := json.Marshal(test.value); err != nil || !strings.Contains(string(text), test.want) {
				t.Errorf("a %T gives %s, %v; want it to hold %s", test.value, text, err, test.want)
			}
		}
	})
}
