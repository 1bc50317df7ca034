package kvstore

import (
	"context"

	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/store"
)

var _ store.Copier = (*Store)(nil)

func (e *entries) Export(ctx context.Context, visit func(persist.Entry) error) error {
	return persist.VisitRows(ctx, e.rows, persist.EntryPrefix, func(name string, value []byte) error {
		entry, err := e.decode(name, value)
		if err != nil {
			return err
		}
		return visit(entry)
	})
}
