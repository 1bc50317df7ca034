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
)

// A fault is the kind of an error, as far as it matters to the store.
type fault int

const (
	otherFault fault = iota
	// conflict means that another transaction was in the way, and nothing was written.
	conflict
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
	case "40001", "40P01", "55P03": // serialization failure, deadlock, lock timeout
		return conflict
	case "57P01", "57P02", "57P03", "57014", "53300": // stopped, crashed, starting, cancelled, too many connections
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
	// Deadlock, lock timeout, and a row that changed after the snapshot.
	case has("Error 1213", "Error 1205", "Error 1020", "database is locked", "table is locked"):
		return conflict
	// Too many connections, stopping, and killed.
	case has("Error 1040", "Error 1053", "Error 1927", "invalid connection", "conn closed", "SQLITE_INTERRUPT", "interrupted"):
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
