package main

import (
	"context"

	"github.com/breather/breather/cmd/internal/postgresurl"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
	"github.com/breather/breather/ratelimit/store/sqlstore"
	"github.com/breather/breather/ratelimit/storeurl"
)

// openStore opens the store that the URL names, behind a fallback if it has a server.
func (e *example) openStore(ctx context.Context, url string) (store.Store, error) {
	if postgresurl.Matches(url) {
		return e.openPostgres(ctx, url)
	}
	counters, err := storeurl.Open(url, storeurl.Options{Fallback: true})
	if err != nil {
		return nil, err
	}
	e.parts = append(e.parts, counters)
	return counters, nil
}

// openPostgres makes a database handle. A bot that has one already gives that to the store.
func (e *example) openPostgres(ctx context.Context, url string) (store.Store, error) {
	db, err := postgresurl.Open(url)
	if err != nil {
		return nil, err
	}
	e.parts = append(e.parts, db)

	primary, err := sqlstore.Open(ctx, db, sqlstore.PostgreSQL, sqlstore.Options{})
	if err != nil {
		return nil, err
	}
	counters := fallback.New(primary, fallback.Options{})
	e.parts = append(e.parts, primary, counters)
	return counters, nil
}
