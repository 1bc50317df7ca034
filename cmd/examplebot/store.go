package main

import (
	"context"
	"errors"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
	"github.com/breather/breather/ratelimit/store/sqlstore"
	"github.com/breather/breather/ratelimit/storeurl"
)

const databaseConnections = 10

// openStore opens the store that the URL names, behind a fallback if it has a server.
func (e *example) openStore(ctx context.Context, url string) (store.Store, error) {
	scheme, rest, _ := strings.Cut(strings.TrimSpace(url), "://")
	if strings.EqualFold(scheme, "postgres") || strings.EqualFold(scheme, "postgresql") {
		return e.openPostgres(ctx, "postgres://"+rest)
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
	config, err := pgx.ParseConfig(url)
	if err != nil {
		// pgx's error repeats the URL, which may hold a password.
		return nil, errors.New("store URL: write postgres://USER:PASSWORD@HOST:PORT/DATABASE with valid settings, and percent-encode @ / ? # % in the password")
	}
	db := stdlib.OpenDB(*config)
	db.SetMaxOpenConns(databaseConnections)
	db.SetMaxIdleConns(databaseConnections)
	e.parts = append(e.parts, db)

	primary, err := sqlstore.Open(ctx, db, sqlstore.PostgreSQL, sqlstore.Options{})
	if err != nil {
		return nil, err
	}
	counters := fallback.New(primary, fallback.Options{})
	e.parts = append(e.parts, primary, counters)
	return counters, nil
}
