package fallback

import (
	"context"

	"github.com/breather/breather/ratelimit/internal/copying"
	"github.com/breather/breather/ratelimit/store"
)

var _ store.Copier = (*Store)(nil)

// Export implements [store.Copier], for the primary alone: what memory counted during an
// outage never reaches the primary either. It fails if the primary does.
func (s *Store) Export(ctx context.Context, visitor store.Visitor) (store.Millis, error) {
	primary, err := copying.CopierOf(s.primary)
	if err != nil {
		return 0, err
	}
	return primary.Export(ctx, visitor)
}

// Import implements [store.Copier], for the primary alone. It fails if the primary does.
func (s *Store) Import(ctx context.Context, entries []store.Entry) error {
	primary, err := copying.CopierOf(s.primary)
	if err != nil {
		return err
	}
	return primary.Import(ctx, entries)
}
