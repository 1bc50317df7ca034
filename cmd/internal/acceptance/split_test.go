package acceptance_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/filestore"
	"github.com/breather/breather/ratelimit/store/replicated"
)

func TestSplitCountersAreFoundAndLeftAlone(t *testing.T) {
	t.Parallel()
	for name, open := range map[string]func(*testing.T) store.Store{
		"file": func(t *testing.T) store.Store {
			return opened(t)(filestore.Open(filepath.Join(t.TempDir(), "limits.db"), filestore.Options{}))
		},
		"redis": func(t *testing.T) store.Store {
			return emptyRedis(t, redistest.Client(t, redistest.Single(t)), time.Now)
		},
		"replicated": func(t *testing.T) store.Store {
			return opened(t)(replicated.New(redistest.Client(t, redistest.Single(t)), replicated.Options{Timeout: longTimeout}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			policy := ratelimit.MustParse("cooldown 1h per user+guild+global by option:target")
			engine, err := ratelimit.New(ratelimit.Options{Store: open(t), Declared: map[string]ratelimit.Policy{"rob": policy}})
			if err != nil {
				t.Fatal(err)
			}
			defer engine.Close()
			call := ratelimit.Call{Command: "rob", User: "1", Guild: "9", Options: map[string]string{"target": "{a}:*"}}
			if _, err := engine.Take(t.Context(), call); err != nil {
				t.Fatal(err)
			}
			call.Options = nil
			for range 2 {
				results, err := engine.PeekSplit(t.Context(), call)
				var found []string
				for _, r := range results {
					found = append(found, fmt.Sprint(r.Scope, " ", r.Part))
				}
				slices.Sort(found)
				if want := []string{"global {a}:*", "guild {a}:*", "user {a}:*"}; err != nil || !slices.Equal(found, want) {
					t.Fatalf("got %q, %v; want %q", found, err, want)
				}
			}
		})
	}
}
