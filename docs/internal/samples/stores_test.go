package samples

import (
	"context"
	"errors"
	"io/fs"
	"log"
	"os"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/filestore"
	"github.com/breather/breather/ratelimit/store/memstore"
	"github.com/breather/breather/ratelimit/store/storecopy"
)

func moveFromFile(ctx context.Context, to store.Store) error {
	from, err := filestore.Open("limits.db", filestore.Options{ReadOnly: true})
	if err != nil {
		return err
	}
	defer from.Close()
	_, err = storecopy.Copy(ctx, from, to, storecopy.Options{
		Progress: func(copied, total storecopy.Counts) {
			log.Printf("%d of %d counters", copied.Counters, total.Counters)
		},
	})
	return err
}

// An interruptedStore loses its connection after it has written a batch.
type interruptedStore struct{ *memstore.Store }

var errConnectionLost = errors.New("the connection was lost")

func (s interruptedStore) Import(ctx context.Context, entries []store.Entry) error {
	return errors.Join(s.Store.Import(ctx, entries[:1]), errConnectionLost)
}

func TestMovingFromAFileKeepsDailyRewardsUsed(t *testing.T) {
	t.Chdir(t.TempDir())
	log.SetOutput(t.Output())
	defer log.SetOutput(os.Stderr)
	rewardsPaid := func(s store.Store) (paid int) {
		engine := newEngine(t, ratelimit.Options{Store: s})
		defer engine.Close()
		for _, user := range []string{alice, bob} {
			d, err := engine.Check(t.Context(), user, ratelimit.Policy{Max: 1, Interval: 24 * time.Hour})
			ok(t, err)
			if d.Allowed() {
				paid++
			}
		}
		return paid
	}
	to := memstore.New(memstore.Options{})
	defer to.Close()
	if err := moveFromFile(t.Context(), to); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("with no file the error is %v", err)
	}
	file, err := filestore.Open("limits.db", filestore.Options{})
	ok(t, err)
	before := rewardsPaid(file)
	ok(t, file.Close())

	if err := moveFromFile(t.Context(), interruptedStore{to}); !errors.Is(err, errConnectionLost) {
		t.Fatalf("the interrupted copy's error is %v", err)
	}
	ok(t, moveFromFile(t.Context(), to))
	if after := rewardsPaid(to); before != 2 || after != 0 {
		t.Errorf("%d rewards were paid before the move and %d after, want 2 and 0", before, after)
	}
}
