// Package postgresurl opens a database by its postgres:// URL. It links the driver pgx,
// so the program breather must not import it.
package postgresurl

import (
	"database/sql"
	"errors"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
)

const connections = 10

// errMalformed quotes no part of the URL, because any part of a malformed URL may be the password.
var errMalformed = errors.New("store URL: write postgres://USER:PASSWORD@HOST:PORT/DATABASE with valid settings, and percent-encode @ / ? # % in the password")

// Matches reports whether the URL is for PostgreSQL.
func Matches(url string) bool {
	scheme, _, _ := strings.Cut(strings.TrimSpace(url), "://")
	return strings.EqualFold(scheme, "postgres") || strings.EqualFold(scheme, "postgresql")
}

// Open returns a handle on the database, and does not connect.
func Open(url string) (*sql.DB, error) {
	_, rest, _ := strings.Cut(strings.TrimSpace(url), "://")
	// With a raw / ? or # in it, a password would be read as a port and a database, which errors show.
	if hostEnd := strings.IndexAny(rest, "/?#"); hostEnd >= 0 && strings.Contains(rest[hostEnd:], "@") {
		return nil, errMalformed
	}
	config, err := pgx.ParseConfig("postgres://" + rest)
	if err != nil {
		return nil, errMalformed
	}
	db := stdlib.OpenDB(*config)
	db.SetMaxOpenConns(connections)
	db.SetMaxIdleConns(connections)
	return db, nil
}
