package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"io"
	"net"
	"strings"
)

var (
	errClosed   = errors.New("sqlstore: the store is closed")
	errNoAnswer = errors.New("the database did not answer")
	errNoTables = errors.New("the store's tables are missing")

	errNoAutocommit = errors.New("MySQL's autocommit is 0, so a charge would never be committed: add autocommit=1 to the data source name")
	errStatementLog = errors.New("MySQL's binlog_format is STATEMENT, which refuses writes at READ COMMITTED: set it to ROW or MIXED")
)

// A fault is the kind of an error, as far as it matters to the store.
type fault int

const (
	otherFault fault = iota
	// conflict means that another transaction was in the way, and nothing was written.
	conflict
	// locked is a conflict with a transaction that is still open.
	locked
	// full means that the database takes no more connections.
	full
	// unreachable means that no answer came, so a write may or may not have been made.
	unreachable
	readOnly
	permissionDenied
	noTables
	duplicate
	// missingPrivilege is permissionDenied, once the store has found which privilege it lacks.
	missingPrivilege
)

// faultOf goes by the error's methods and text, because this package cannot name a driver's types.
func faultOf(err error) fault {
	var postgres interface{ SQLState() string }
	var bun interface{ Field(byte) string }
	var network net.Error
	switch {
	case err == nil:
		return otherFault
	case errors.As(err, new(privilegeError)):
		return missingPrivilege
	case errors.Is(err, errNoTables):
		return noTables
	case errors.Is(err, errNoAnswer):
		return unreachable
	case errors.As(err, &postgres):
		return postgresFault(postgres.SQLState())
	case errors.As(err, &bun):
		return postgresFault(bun.Field('C'))
	case errors.As(err, &network):
		return unreachable
	}
	for _, broken := range []error{driver.ErrBadConn, sql.ErrConnDone, io.EOF, io.ErrUnexpectedEOF, context.Canceled} {
		if errors.Is(err, broken) {
			return unreachable
		}
	}
	return faultInText(err.Error())
}

func postgresFault(state string) fault {
	switch state {
	case "40001", "40P01", "57014": // serialization failure, deadlock, statement timeout
		return conflict
	case "55P03":
		return locked
	case "53300":
		return full
	case "57P01", "57P02", "57P03": // stopped, crashed, starting
		return unreachable
	case "25006":
		return readOnly
	case "42501":
		return permissionDenied
	case "42P01":
		return noTables
	case "23505", "42P07", "42710":
		return duplicate
	}
	if strings.HasPrefix(state, "08") {
		return unreachable
	}
	return otherFault
}

// faultInText knows MySQL's error numbers and SQLite's messages.
func faultInText(text string) fault {
	has := func(parts ...string) bool {
		for _, part := range parts {
			if strings.Contains(text, part) {
				return true
			}
		}
		return false
	}
	switch {
	// A deadlock, a statement timeout, and a change after the snapshot.
	case has("Error 1213", "Error 1969", "Error 3024", "Error 1020", "database is locked (517)"):
		return conflict
	case has("Error 1205", "Error 3572", "database is locked", "table is locked"):
		return locked
	case has("Error 1040", "Error 1203", "'max_user_connections' resource"):
		return full
	// An hourly quota that is used up, stopping, killed, and offline mode.
	case has("Error 1226", "Error 1053", "Error 1927", "Error 3032", "invalid connection", "conn closed", "SQLITE_INTERRUPT", "interrupted"):
		return unreachable
	case has("Error 1290", "Error 1792", "Error 1836", "readonly database"):
		return readOnly
	case has("Error 1142", "Error 1143"):
		return permissionDenied
	case has("Error 1146", "no such table"):
		return noTables
	default:
		return otherFault
	}
}
