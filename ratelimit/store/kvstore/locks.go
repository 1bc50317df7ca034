package kvstore

import (
	"context"
	"slices"
	"sync"
)

// locks has a lock for each key that is in use. They are held across round
// trips, so unrelated keys must not share one, and a waiter must be able to
// give up. The zero value is ready.
type locks struct {
	mu    sync.Mutex
	byKey map[string]*keyLock
}

type keyLock struct {
	held  chan struct{}
	users int
}

func (l *locks) lock(ctx context.Context, keys []string) (unlock func(), err error) {
	keys = slices.Compact(slices.Sorted(slices.Values(keys))) // one order for everyone rules out deadlock
	var taken []*keyLock
	unlock = func() {
		for i, k := range taken {
			<-k.held
			l.leave(keys[i], k)
		}
	}
	for _, key := range keys {
		k := l.enter(key)
		select {
		case k.held <- struct{}{}:
			taken = append(taken, k)
		case <-ctx.Done():
			l.leave(key, k)
			unlock()
			return nil, ctx.Err()
		}
	}
	return unlock, nil
}

func (l *locks) enter(key string) *keyLock {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byKey == nil {
		l.byKey = map[string]*keyLock{}
	}
	k := l.byKey[key]
	if k == nil {
		k = &keyLock{held: make(chan struct{}, 1)}
		l.byKey[key] = k
	}
	k.users++
	return k
}

func (l *locks) leave(key string, k *keyLock) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if k.users--; k.users == 0 {
		delete(l.byKey, key)
	}
}
