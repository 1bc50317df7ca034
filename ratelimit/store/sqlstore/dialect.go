package sqlstore

import (
	"database/sql"
	"fmt"
	"strconv"
	"strings"
)

// A Dialect is a kind of database.
type Dialect string

// The dialects. MySQL is for MariaDB too.
const (
	PostgreSQL Dialect = "PostgreSQL"
	MySQL      Dialect = "MySQL"
	SQLite     Dialect = "SQLite"
)

func (d Dialect) check() error {
	if d != PostgreSQL && d != MySQL && d != SQLite {
		return fmt.Errorf("sqlstore: the dialect is %q; use sqlstore.PostgreSQL, sqlstore.MySQL or sqlstore.SQLite", d)
	}
	return nil
}

// render turns a statement of this package into the dialect's SQL. In such a
// statement, @ stands for the table prefix and ? for a parameter. MySQL's @@ stays.
func (d Dialect) render(statement, prefix string) string {
	parts := strings.Split(statement, "@@")
	for i := range parts {
		parts[i] = strings.ReplaceAll(parts[i], "@", prefix)
	}
	statement = strings.Join(parts, "@@")
	if d != PostgreSQL {
		return statement
	}
	var text strings.Builder
	for i, part := range strings.Split(statement, "?") {
		if i > 0 {
			text.WriteString("$" + strconv.Itoa(i))
		}
		text.WriteString(part)
	}
	return text.String()
}

// clock is the time in milliseconds. It moves during a transaction, and does not
// depend on the session's time zone.
func (d Dialect) clock() string {
	switch d {
	case PostgreSQL:
		return "floor(extract(epoch FROM clock_timestamp()) * 1000)::bigint"
	case MySQL:
		return "TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(6)) DIV 1000"
	default:
		return "CAST(round((julianday('now') - 2440587.5) * 86400000) AS INTEGER)"
	}
}

// isolation is the level of the store's own transactions, whatever the database's
// default. At this level a statement sees all that was committed before a lock was taken.
func (d Dialect) isolation() sql.IsolationLevel {
	if d == SQLite {
		return sql.LevelDefault
	}
	return sql.LevelReadCommitted
}

// insertIfAbsent is an INSERT that does nothing if the row's id is taken.
func (d Dialect) insertIfAbsent(tableAndValues string) string {
	if d == MySQL {
		return "INSERT IGNORE INTO " + tableAndValues
	}
	return "INSERT INTO " + tableAndValues + " ON CONFLICT (id) DO NOTHING"
}

// upsert is an INSERT that replaces some columns of each row whose id is taken.
func (d Dialect) upsert(tableAndValues string, columns ...string) string {
	assignments := make([]string, len(columns))
	clause := " ON CONFLICT (id) DO UPDATE SET "
	for i, column := range columns {
		assignments[i] = column + " = excluded." + column
		if d == MySQL {
			clause = " ON DUPLICATE KEY UPDATE "
			assignments[i] = column + " = VALUES(" + column + ")"
		}
	}
	return "INSERT INTO " + tableAndValues + clause + strings.Join(assignments, ", ")
}

// insertOrLock is an INSERT that locks, and does not change, each row whose id is
// taken. SELECT FOR UPDATE would not do, because it cannot lock a row that is absent.
func (d Dialect) insertOrLock(tableAndValues string) string {
	if d == MySQL {
		return "INSERT INTO " + tableAndValues + " ON DUPLICATE KEY UPDATE id = id"
	}
	return "INSERT INTO " + tableAndValues + " ON CONFLICT (id) DO UPDATE SET revision = @entries.revision"
}

// byID follows the name of a table whose rows are found by id. On a small table
// MySQL would scan instead, and lock every row that it passes.
func (d Dialect) byID() string {
	if d == MySQL {
		return " FORCE INDEX (PRIMARY)"
	}
	return ""
}

// autocommit is 1 if a statement outside a transaction is committed.
func (d Dialect) autocommit() string {
	if d == MySQL {
		return "@@autocommit"
	}
	return "1"
}

// skipLocked ends a SELECT that locks the rows which nobody else has locked.
func (d Dialect) skipLocked() string {
	if d == SQLite {
		return ""
	}
	return " FOR UPDATE SKIP LOCKED"
}

// sweepSizes returns how many rows a sweep deletes in one transaction, and in one
// statement. Given several IDs, MariaDB may scan the table whatever the index hint says,
// and then waits for every locked row.
func (d Dialect) sweepSizes() (inTransaction, inStatement int) {
	if d == MySQL {
		return 20, 1
	}
	return batchSize, batchSize
}

// list repeats an item n times, with commas between.
func list(item string, n int) string { return item + strings.Repeat(", "+item, n-1) }
