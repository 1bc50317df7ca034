package persist

import (
	"context"

	"github.com/breather/breather/ratelimit/internal/copying"
)

type readOnlyEntries struct{ Entries }

func (readOnlyEntries) Edit(context.Context, Edit) error { return copying.ErrReadOnly }

type readOnlyRows struct{ Rows }

func (readOnlyRows) Set(context.Context, string, []byte) error { return copying.ErrReadOnly }
func (readOnlyRows) Delete(context.Context, ...string) error   { return copying.ErrReadOnly }
