package ratelimit_test

import (
	"testing"
	"time"

	"github.com/breather/breather/ratelimit"
)

func TestChecksOfOneKeyShareACounterUnlessTheirBucketsDiffer(t *testing.T) {
	for bucket, wantAllowed := range map[string]bool{"": false, "export": true} {
		engine, err := ratelimit.New(ratelimit.Options{})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { engine.Close() })
		if _, err := engine.Check(t.Context(), "key", ratelimit.Policy{Max: 100, Interval: time.Minute}); err != nil {
			t.Fatal(err)
		}
		d, err := engine.Check(t.Context(), "key", ratelimit.Policy{Max: 1, Interval: time.Minute, Bucket: bucket})
		if err != nil || d.Allowed() != wantAllowed {
			t.Errorf("with the bucket %q, allowed is %t (%v)", bucket, d.Allowed(), err)
		}
	}
}
