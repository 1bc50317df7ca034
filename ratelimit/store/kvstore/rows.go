package kvstore

import (
	"context"
	"fmt"
	"strings"

	"github.com/breather/breather/ratelimit/internal/persist"
)

// rows is the store's namespace in the back end.
type rows struct {
	backend   Backend
	namespace string
}

// wrapError adds the back end's own key to an error, if there is one.
func (r rows) wrapError(doing, name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("kvstore: %s %q: %w", doing, r.namespace+name, err)
}

// checkVersion writes the version if there is none, and then reports that the store is new.
func (r rows) checkVersion(ctx context.Context, mustExist bool) (isNew bool, err error) {
	found, err := r.get(ctx, persist.VersionName)
	switch {
	case err != nil:
		return false, err
	case len(found) == 0 && mustExist:
		return false, fmt.Errorf("kvstore: the back end has no store in the namespace %q", r.namespace)
	case len(found) == 0:
		return true, r.Set(ctx, persist.VersionName, persist.Version())
	default:
		return false, r.wrapError("reading", persist.VersionName, persist.CheckVersion(found))
	}
}

func (r rows) get(ctx context.Context, name string) ([]byte, error) {
	value, err := r.backend.Get(ctx, r.namespace+name)
	return value, r.wrapError("reading", name, err)
}

// write sets the row or, for an empty value, deletes it.
func (r rows) write(ctx context.Context, name string, value []byte) error {
	if len(value) == 0 {
		return r.Delete(ctx, name)
	}
	return r.Set(ctx, name, value)
}

func (r rows) Set(ctx context.Context, name string, value []byte) error {
	return r.wrapError("writing", name, r.backend.Set(ctx, r.namespace+name, value))
}

func (r rows) Delete(ctx context.Context, names ...string) error {
	for _, name := range names {
		if err := r.backend.Delete(ctx, r.namespace+name); err != nil {
			return r.wrapError("deleting", name, err)
		}
	}
	return nil
}

// List checks the prefix again, since a back end may take it as a pattern.
func (r rows) List(ctx context.Context, prefix string, visit func(name string, value []byte)) error {
	wanted := r.namespace + prefix
	return r.wrapError("listing", prefix, r.backend.List(ctx, wanted, func(key string, value []byte) {
		if strings.HasPrefix(key, wanted) && len(value) > 0 {
			visit(key[len(r.namespace):], value)
		}
	}))
}
