package kvstore

import (
	"context"
	"slices"
	"sync"

	"github.com/breather/breather/internal/shrinkmap"
)

// locks has a lock for each key that is in use. A lock is held during round
// trips to the back end. So different keys must not share one, and a caller must be able
// to stop waiting. The zero value is ready to use.
type locks struct {
	mu    sync.Mutex
	byKey shrinkmap.Map[string, *keyLock]
}

type keyLock struct {
	held chan struct{}
	// users counts the callers that hold the lock or wait for it.
	users int
}

func (l *locks) lock(ctx context.Context, keys []string) (unlock func(), err error) {
	keys = slices.Compact(slices.Sorted(slices.Values(keys))) // every caller locks in the same order, to avoid deadlock
	var taken []*keyLock
	unlock = func() {
		for i, k := range taken {
			<-k.held
			l.removeUser(keys[i], k)
		}
	}
	for _, key := range keys {
		k := l.addUser(key)
		select {
		case k.held <- struct{}{}:
			taken = append(taken, k)
		case <-ctx.Done():
			l.removeUser(key, k)
			unlock()
			return nil, ctx.Err()
		}
	}
	return unlock, nil
}

func (l *locks) addUser(key string) *keyLock {
	l.mu.Lock()
	defer l.mu.Unlock()
	k, found := l.byKey.Get(key)
	if !found {
		k = &keyLock{held: make(chan struct{}, 1)}
		l.byKey.Set(key, k)
	}
	k.users++
	return k
}

func (l *locks) removeUser(key string, k *keyLock) {
	l.mu.Lock()
	defer l.mu.Unlock()
	k.users--
	if k.users == 0 {
		l.byKey.Delete(key)
	}
}
