package storeurl

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
	"github.com/breather/breather/ratelimit/store/filestore"
	"github.com/breather/breather/ratelimit/store/memstore"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

// Options configure the store that is opened. The zero value works.
type Options struct {
	// Fallback keeps limits going in memory while Redis is down; see package
	// fallback. It does nothing for other stores.
	Fallback bool
	// Timeout is the budget of one Redis operation. The default is 500 ms.
	Timeout time.Duration
	// Logger receives errors from background work. The default is [slog.Default].
	Logger *slog.Logger
	// ReadOnly is for the source of a copy; see [filestore.Options]. It does nothing for
	// other stores, because opening them changes nothing.
	ReadOnly bool
}

// A Store is an open store. It is also a [store.Reporter], unless it is Redis
// without a fallback.
type Store interface {
	store.Store
	// Close ends the store and all that was opened for it.
	Close() error
}

const forms = "memory, file:PATH, redis://HOST, rediss://HOST, redis-sentinel://HOST/MASTER or redis-cluster://HOST"

// Anything else before a colon could be a password, so it is not repeated.
var showableScheme = regexp.MustCompile(`^[A-Za-z+-]{1,20}://`)

// Open opens the store that the URL names.
func Open(url string, opts Options) (Store, error) {
	url = strings.TrimSpace(url)
	scheme, rest, _ := strings.Cut(url, ":")
	scheme = strings.ToLower(scheme)
	switch scheme {
	case "memory":
		if rest != "" && rest != "//" {
			return nil, errors.New(`store URL: nothing may follow "memory"`)
		}
		return memstore.New(memstore.Options{}), nil
	case "file":
		return openFile(strings.TrimPrefix(rest, "//"), opts)
	case "redis", "rediss", "redis-sentinel", "rediss-sentinel", "redis-cluster", "rediss-cluster":
		setup, err := newRedisSetup(scheme, rest, opts.Timeout)
		if err != nil {
			return nil, fmt.Errorf("store URL (%s): %w", scheme, err)
		}
		return openRedis(setup, opts)
	}
	if shown := showableScheme.FindString(url); shown != "" {
		return nil, fmt.Errorf("store URL: unknown kind %q; use %s", shown, forms)
	}
	return nil, errors.New("store URL: use " + forms)
}

func openFile(path string, opts Options) (Store, error) {
	if path == "" {
		return nil, errors.New("store URL: file: needs a path, as in file:limits.db")
	}
	s, err := filestore.Open(path, filestore.Options{Logger: opts.Logger, ReadOnly: opts.ReadOnly})
	if err != nil {
		return nil, err
	}
	return s, nil
}

func openRedis(setup redisSetup, opts Options) (Store, error) {
	client := setup.client
	primary, err := redisstore.New(client, redisstore.Options{Timeout: opts.Timeout, PollInterval: setup.pollInterval, Logger: opts.Logger})
	if err != nil {
		return nil, errors.Join(err, client.Close())
	}
	if !opts.Fallback {
		return redisOwner{primary, closeOnce(primary, client)}, nil
	}
	s := fallback.New(primary, fallback.Options{Timeout: max(2*opts.Timeout, time.Second), Logger: opts.Logger})
	return fallbackOwner{s, closeOnce(s, primary, client)}, nil
}

// A redisOwner is a Redis store whose Close also closes its client.
type redisOwner struct {
	*redisstore.Store
	close func() error
}

func (o redisOwner) Close() error { return o.close() }

// A fallbackOwner is a fallback whose Close also closes its Redis store and that store's client.
type fallbackOwner struct {
	*fallback.Store
	close func() error
}

func (o fallbackOwner) Close() error { return o.close() }

func closeOnce(closers ...io.Closer) func() error {
	return sync.OnceValue(func() (failed error) {
		for _, c := range closers {
			failed = errors.Join(failed, c.Close())
		}
		return failed
	})
}

// RouteRedisLog sends go-redis's own messages to the logger at debug level. They
// otherwise go to standard error, and repeat what the stores report. go-redis has
// one log for the whole process, so only a program's main should call this.
func RouteRedisLog(logger *slog.Logger) { redis.SetLogger(redisLog{logger}) }

type redisLog struct{ logger *slog.Logger }

func (l redisLog) Printf(ctx context.Context, format string, args ...any) {
	l.logger.DebugContext(ctx, "go-redis", "message", fmt.Sprintf(format, args...))
}
