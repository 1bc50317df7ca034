package copycmd

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/breather/breather/cmd/internal/postgresurl"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
	"github.com/breather/breather/ratelimit/store/sqlstore"
	"github.com/breather/breather/ratelimit/storeurl"
)

// timeout is the budget of one operation. A batch is larger than a call, and no user waits for it.
const timeout = 10 * time.Second

type purpose uint8

const (
	asSource purpose = iota
	asDestination
)

// stores opens stores, and remembers what must be closed.
type stores struct {
	// out gets the warnings of a file that is the source, which may have lost a write.
	out   io.Writer
	parts []io.Closer
}

func (s *stores) open(ctx context.Context, url string, use purpose) (store.Store, error) {
	// Whatever else matters to a copy comes back as its error.
	logger := slog.New(slog.DiscardHandler)
	if use == asSource && strings.HasPrefix(strings.ToLower(strings.TrimSpace(url)), "file:") {
		logger = slog.New(slog.NewTextHandler(s.out, nil))
	}
	if postgresurl.Matches(url) {
		return s.openPostgres(ctx, url, sqlstore.Options{ReadOnly: use == asSource, Timeout: timeout, Logger: logger})
	}
	opened, err := storeurl.Open(url, storeurl.Options{ReadOnly: use == asSource, Timeout: timeout, Logger: logger})
	if err != nil {
		return nil, err
	}
	s.parts = append(s.parts, opened)
	if _, inMemory := opened.(*memstore.Store); inMemory {
		return nil, errors.New("only the bot itself can reach its memory; call storecopy.Copy there")
	}
	return opened, nil
}

func (s *stores) openPostgres(ctx context.Context, url string, opts sqlstore.Options) (store.Store, error) {
	db, err := postgresurl.Open(url)
	if err != nil {
		return nil, err
	}
	s.parts = append(s.parts, db)
	opened, err := sqlstore.Open(ctx, db, sqlstore.PostgreSQL, opts)
	if err != nil {
		return nil, err
	}
	s.parts = append(s.parts, opened)
	return opened, nil
}

func (s *stores) close() (failed error) {
	for _, part := range slices.Backward(s.parts) {
		failed = errors.Join(failed, part.Close())
	}
	return failed
}
