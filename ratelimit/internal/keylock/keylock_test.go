package keylock_test

import (
	"runtime"
	"sync"
	"testing"

	"github.com/breather/breather/ratelimit/internal/keylock"
)

func TestOneHolderOfANameAtATime(t *testing.T) {
	var locks keylock.Set
	var wg sync.WaitGroup
	count := 0
	for range 100 {
		wg.Go(func() {
			defer locks.Lock("name")()
			seen := count
			runtime.Gosched()
			count = seen + 1
		})
	}
	wg.Wait()
	if count != 100 {
		t.Errorf("counted %d of 100", count)
	}
}
