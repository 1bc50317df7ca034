// Package sql tests sqlstore on real PostgreSQL, MariaDB and SQLite.
//
// The tests start private servers. Those whose server is not installed are skipped or,
// if BREATHER_REQUIRE_SQL is set, fail.
package sql
