// Package sql tests sqlstore on real PostgreSQL, MariaDB and SQLite.
//
// The tests start private servers. Those whose server is not installed are skipped or,
// if BREATHER_REQUIRE_SQL is set, fail. To run the MySQL tests on MySQL 8.4 in place of
// MariaDB, give the path of its server:
//
//	BREATHER_MYSQLD=/opt/mysql/bin/mysqld go test -C integration ./sql
package sql
