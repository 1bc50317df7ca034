package sqlstore

import (
	"context"
	"database/sql"
	"fmt"
	"time"

	"github.com/breather/breather/ratelimit/internal/persist"
)

// setUpTimeout is the least budget for connecting and creating tables, which take longer than a call.
const setUpTimeout = 5 * time.Second

// setUp creates the tables if they are missing, and checks that the store can use them.
func (s *Store) setUp(ctx context.Context) error {
	setUp := withoutResult(func(ctx context.Context, db session) error { return db.setUp(ctx) })
	attempt := func(ctx context.Context) (struct{}, error) { return withConnection(ctx, s, setUp) }
	// Processes that start together get in each other's way as they create the tables.
	again := func(f fault) bool { return f == conflict || f == locked || f == duplicate }
	_, err := retry(ctx, max(s.opts.Timeout, setUpTimeout), attempt, again)
	return err
}

// createMissingTables sets up a database that was unreachable at the start, or came back empty.
func (s *Store) createMissingTables() {
	for {
		select {
		case <-s.tablesMissing:
		case <-s.ctx.Done():
			return
		}
		if err := s.setUp(s.ctx); err != nil {
			s.setUpError.Store(&err)
			sleep(s.ctx, time.Second)
		} else {
			s.setUpError.Store(nil)
		}
	}
}

// reportMissingTables wakes createMissingTables, and returns the best explanation so far.
func (s *Store) reportMissingTables(err error) error {
	select {
	case s.tablesMissing <- struct{}{}:
	default:
	}
	if cause := s.setUpError.Load(); cause != nil {
		return fmt.Errorf("%w: %w", errNoTables, *cause)
	}
	return err
}

func (db session) setUp(ctx context.Context) error {
	// Each dialect has its own clock, so this fails for the wrong one before anything is created.
	if err := db.query(ctx, "SELECT "+db.dialect.clock(), nil, skipRow); err != nil {
		return fmt.Errorf("asking a %s database for the time: %w", db.dialect, err)
	}
	if err := db.checkSettings(ctx); err != nil {
		return err
	}
	_, err := db.now(ctx)
	if faultOf(err) == noTables {
		err = db.createTables(ctx)
	}
	if err != nil && faultOf(err) != permissionDenied {
		return err
	}
	return db.checkTables(ctx)
}

// checkSettings refuses the settings under which MySQL would keep no charge.
func (db session) checkSettings(ctx context.Context) error {
	if db.dialect != MySQL || db.store.opts.ReadOnly {
		return nil
	}
	const statement = "SELECT @@autocommit, @@log_bin AND @@sql_log_bin AND @@binlog_format = 'STATEMENT'"
	return db.query(ctx, statement, nil, func(rows *sql.Rows) error {
		var autocommit, logsStatements bool
		switch err := rows.Scan(&autocommit, &logsStatements); {
		case err != nil:
			return err
		case !autocommit:
			return errNoAutocommit
		case logsStatements:
			return errStatementLog
		default:
			return nil
		}
	})
}

func (db session) createTables(ctx context.Context) error {
	prefix := db.store.opts.TablePrefix
	if db.store.opts.ReadOnly {
		return fmt.Errorf("the database has no store: the tables %s* are missing", prefix)
	}
	if db.store.opts.NoCreate {
		return fmt.Errorf("the tables %s* are missing and NoCreate is set: run the statements of sqlstore.Schema", prefix)
	}
	err := db.transact(ctx, func(tx session) error {
		for _, statement := range db.dialect.schema() {
			if _, err := tx.exec(ctx, statement); err != nil {
				return err
			}
		}
		return nil
	})
	switch {
	case faultOf(err) == permissionDenied:
		return privilegeError{fmt.Sprintf("CREATE and INSERT, to make the tables %s* (or run the statements of sqlstore.Schema as another user)", prefix), err}
	case err != nil:
		return fmt.Errorf("creating the tables %s*: %w", prefix, err)
	default:
		return nil
	}
}

// checkTables finds a missing column or privilege. It tries each privilege alone,
// because PostgreSQL's error does not say which one is missing.
func (db session) checkTables(ctx context.Context) error {
	for _, t := range db.dialect.tables() {
		name := db.store.opts.TablePrefix + t.name
		for _, privilege := range t.privileges {
			if db.dialect == SQLite && privilege != "SELECT" {
				continue // it has no privileges, and a write would wait for other writers
			}
			if db.store.opts.ReadOnly && privilege != "SELECT" {
				continue
			}
			err := db.query(ctx, t.probe(privilege), nil, skipRow)
			switch {
			case err == nil || faultOf(err) == readOnly:
			case faultOf(err) == permissionDenied:
				return privilegeError{privilege + " on the table " + name, err}
			default:
				return fmt.Errorf("checking the table %s: %w", name, err)
			}
		}
	}
	return nil
}

func skipRow(*sql.Rows) error { return nil }

// A privilegeError names what the database user may not do.
type privilegeError struct {
	privilege string
	cause     error
}

func (e privilegeError) Error() string {
	return fmt.Sprintf("the database user needs the privilege %s: %v", e.privilege, e.cause)
}

func (e privilegeError) Unwrap() error { return e.cause }

func checkVersion(found sql.NullInt64) error {
	switch {
	case !found.Valid:
		return errNoTables
	case found.Int64 > schemaVersion:
		return fmt.Errorf("%w: the schema has version %d and this release reads version %d, so upgrade Breather",
			persist.ErrNewerFormat, found.Int64, schemaVersion)
	case found.Int64 < schemaVersion:
		return fmt.Errorf("%w: the schema's version is %d", persist.ErrDamaged, found.Int64)
	default:
		return nil
	}
}
