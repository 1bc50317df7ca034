package main

import (
	"context"
	"database/sql"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/breather/breather/cmd/integration/internal/dbserver"
	"github.com/breather/breather/internal/testing/tcpproxy"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

const (
	sharingCallers = 64
	sharedPool     = 10
	roundTrip      = 2 * time.Millisecond
	// sharedTarget is the calls a second that one counter must carry, with no error.
	sharedTarget = 200
)

// printSharedCounter measures calls that all charge one counter, on a database that is not next door.
func printSharedCounter(ctx context.Context, out io.Writer, s settings, server *dbserver.Server) error {
	proxy, err := tcpproxy.Start(server.Addr())
	if err != nil {
		return err
	}
	defer proxy.Close()
	proxy.SetRoundTrip(roundTrip)
	db, err := smallPool(proxy.Addr())
	if err != nil {
		return err
	}
	defer db.Close()
	// The hand-written calls would leave the store's background work no connection.
	byHand, err := smallPool(proxy.Addr())
	if err != nil {
		return err
	}
	defer byHand.Close()
	// The budget is the default, so a call that waits too long is an error.
	ours, err := newBreather(ctx, db, sqlstore.Options{TablePrefix: "shared_"}, 0)
	if err != nil {
		return err
	}
	defer ours.close()

	fmt.Fprintf(out, "| counters | callers | hand-written, calls a second | sqlstore | ratio | errors | carries %d a second |\n", sharedTarget)
	fmt.Fprintln(out, "| --- | --- | --- | --- | --- | --- | --- |")
	s.users = min(s.users, 4*sharingCallers) // each calls once before the rounds, which is slow by hand
	for _, row := range []struct {
		name, command string
		perUser       bool
	}{{"one `global`", "global", false}, {"one `global` and one per user", "both", true}} {
		var failures atomic.Int64
		rates, err := compare(ctx, s, sharingCallers, takeShared(byHand, row.perUser), countingErrors(ours.call(row.command), &failures))
		if err != nil {
			return err
		}
		met := "no"
		if rates[1] >= sharedTarget && failures.Load() == 0 {
			met = "yes"
		}
		fmt.Fprintf(out, "| %s | %d | %.0f | %.0f | %.2f | %d | %s |\n", row.name, sharingCallers, rates[0], rates[1], rates[1]/rates[0], failures.Load(), met)
	}
	return nil
}

func smallPool(addr string) (*sql.DB, error) {
	db, err := connect(addr)
	if err == nil {
		db.SetMaxOpenConns(sharedPool)
		db.SetMaxIdleConns(sharedPool)
	}
	return db, err
}

// countingErrors repeats a call until it is charged, so that the rate counts only such calls.
func countingErrors(take take, failures *atomic.Int64) take {
	return func(ctx context.Context, user int64) error {
		const tries = 20
		var err error
		for range tries {
			if err = take(ctx, user); err == nil {
				break
			}
			failures.Add(1)
		}
		return err
	}
}

// takeShared is the hand-written cooldown on one row that everybody shares.
func takeShared(db *sql.DB, perUser bool) take {
	return func(ctx context.Context, user int64) error {
		tx, err := db.BeginTx(ctx, nil)
		if err != nil {
			return err
		}
		defer func() { _ = tx.Rollback() }()
		if perUser {
			if err := chargeRow(ctx, tx, user, "both", time.Hour); err != nil {
				return err
			}
		}
		if err := chargeRow(ctx, tx, 0, "global", time.Hour); err != nil {
			return err
		}
		return tx.Commit()
	}
}
