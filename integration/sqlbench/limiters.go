package main

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

// Both limiters have the same fixed windows, which are too large to deny a call.
const (
	allowance = 1_000_000
	policies  = `
commands:
  take1: 1000000/1h
  take4: 1000000/1h, 1000000/2h, 1000000/3h, 1000000/4h
  global: 1000000/1h per global
  both: 1000000/1h, 1000000/1h per global
`
)

var errDenied = errors.New("a call was denied")

func execAll(ctx context.Context, db *sql.DB, statements ...string) error {
	for _, statement := range statements {
		if _, err := db.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

// handWritten is a cooldown as a bot's author writes it: lock the row, and then upsert it.
type handWritten struct{ db *sql.DB }

func newHandWritten(ctx context.Context, db *sql.DB, otherRows int) (handWritten, error) {
	return handWritten{db}, execAll(ctx, db,
		"CREATE TABLE cooldowns (user_id BIGINT, name TEXT, used BIGINT NOT NULL, ends TIMESTAMPTZ NOT NULL, PRIMARY KEY (user_id, name))",
		fmt.Sprintf("INSERT INTO cooldowns SELECT n, 'other', 1, now() + interval '1 day' FROM generate_series(1, %d) AS n", otherRows),
		"VACUUM ANALYZE cooldowns")
}

func (h handWritten) take(counters int) take {
	return func(ctx context.Context, user int64) error {
		tx, err := h.db.BeginTx(ctx, nil)
		if err != nil {
			return err
		}
		defer func() { _ = tx.Rollback() }()
		for i := range counters {
			name := "take" + strconv.Itoa(counters) + ":" + strconv.Itoa(i)
			if err := chargeRow(ctx, tx, user, name, time.Duration(i+1)*time.Hour); err != nil {
				return err
			}
		}
		return tx.Commit()
	}
}

func chargeRow(ctx context.Context, tx *sql.Tx, user int64, name string, window time.Duration) error {
	var used int64
	var ends time.Time
	err := tx.QueryRowContext(ctx, "SELECT used, ends FROM cooldowns WHERE user_id = $1 AND name = $2 FOR UPDATE", user, name).Scan(&used, &ends)
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return err
	}
	if now := time.Now(); !now.Before(ends) {
		used = 0
		ends = now.Add(window)
	}
	if used >= allowance {
		return errDenied
	}
	_, err = tx.ExecContext(ctx, "INSERT INTO cooldowns VALUES ($1, $2, $3, $4)"+
		" ON CONFLICT (user_id, name) DO UPDATE SET used = excluded.used, ends = excluded.ends", user, name, used+1, ends)
	return err
}

// breather is the whole engine on sqlstore.
type breather struct {
	store  *sqlstore.Store
	engine *ratelimit.Engine
}

func newBreather(ctx context.Context, db *sql.DB, opts sqlstore.Options, otherRows int) (b breather, err error) {
	config, err := policyfile.Parse("limits.yaml", []byte(policies))
	if err != nil {
		return b, err
	}
	if b.store, err = sqlstore.Open(ctx, db, sqlstore.PostgreSQL, opts); err != nil {
		return b, err
	}
	// The other rows have the size of real ones, and expire in the year 2100.
	const fill = "INSERT INTO %sentries SELECT substr(sha256(int8send(n)), 1, 20), 0, NULL, n, NULL, 1, 4102444800000 + n, repeat('x', 120)::bytea" +
		" FROM generate_series(1, %d) AS n"
	err = execAll(ctx, db, fmt.Sprintf(fill, opts.TablePrefix, otherRows), "VACUUM ANALYZE "+opts.TablePrefix+"entries", "CHECKPOINT")
	if err == nil {
		b.engine, err = ratelimit.New(ratelimit.Options{Config: config, Store: b.store})
	}
	if err != nil {
		return b, errors.Join(err, b.store.Close())
	}
	return b, nil
}

func (b breather) take(counters int) take { return b.call("take" + strconv.Itoa(counters)) }

func (b breather) call(command string) take {
	return func(ctx context.Context, user int64) error {
		d, err := b.engine.Take(ctx, ratelimit.Call{Command: command, User: strconv.FormatInt(user, 10)})
		if err := cmp.Or(err, d.Outage); err != nil {
			return err
		}
		if !d.Allowed() {
			return errDenied
		}
		return nil
	}
}

func (b breather) close() {
	_ = b.engine.Close()
	_ = b.store.Close()
}
