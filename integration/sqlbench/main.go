// Sqlbench measures sqlstore beside a hand-written cooldown, on a private PostgreSQL
// with its default, durable settings.
//
//	go run -C integration ./sqlbench
package main

import (
	"context"
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib"

	"github.com/breather/breather/cmd/integration/internal/dbserver"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

const manyCallers = 16

type settings struct {
	rows       int
	users      int
	rounds     int
	round      time.Duration
	onlyShared bool
}

func main() {
	var s settings
	flag.IntVar(&s.rows, "rows", 100_000, "the other rows in each table; one table has ten times as many")
	flag.IntVar(&s.users, "users", 2_000, "the users who call")
	flag.IntVar(&s.rounds, "rounds", 7, "the rounds of each measurement, whose median is shown")
	flag.DurationVar(&s.round, "round", 500*time.Millisecond, "the length of a round")
	flag.BoolVar(&s.onlyShared, "shared", false, "measure only the shared counter")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Stdout, s)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "sqlbench:", err)
		os.Exit(1)
	}
}

func connect(addr string) (*sql.DB, error) {
	return sql.Open("pgx", "postgres://postgres@"+addr+"/postgres?sslmode=disable")
}

func run(ctx context.Context, out io.Writer, s settings) error {
	if min(s.rows, s.users, s.rounds) < 1 || s.round <= 0 {
		return errors.New("-rows, -users, -rounds and -round must be positive")
	}
	server, err := dbserver.Postgres()
	if err != nil {
		return err
	}
	defer server.Close()
	db, err := connect(server.Addr())
	if err != nil {
		return err
	}
	defer db.Close()
	db.SetMaxIdleConns(2 * manyCallers)

	byHand, err := newHandWritten(ctx, db, s.rows)
	if err != nil {
		return err
	}
	if err := printSharedCounter(ctx, out, s, server); err != nil || s.onlyShared {
		return err
	}
	small, err := newBreather(ctx, db, sqlstore.Options{TablePrefix: "small_", Timeout: time.Minute}, s.rows)
	if err != nil {
		return err
	}
	defer small.close()
	large, err := newBreather(ctx, db, sqlstore.Options{TablePrefix: "large_", Timeout: time.Minute}, 10*s.rows)
	if err != nil {
		return err
	}
	defer large.close()

	// This comes first, because the new users below add rows.
	if err := printGrowth(ctx, out, s, small, large); err != nil {
		return err
	}
	return printThroughput(ctx, out, s, byHand, small)
}

func printGrowth(ctx context.Context, out io.Writer, s settings, small, large breather) error {
	fmt.Fprintf(out, "\n| counters | µs a call, with %d rows | with %d rows | ratio |\n| --- | --- | --- | --- |\n", s.rows, 10*s.rows)
	for _, counters := range []int{1, 4} {
		rates, err := compare(ctx, s, 1, small.take(counters), large.take(counters))
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "| %d | %.0f | %.0f | %.2f |\n", counters, 1e6/rates[0], 1e6/rates[1], rates[0]/rates[1])
	}
	return nil
}

func printThroughput(ctx context.Context, out io.Writer, s settings, byHand handWritten, ours breather) error {
	fmt.Fprintln(out, "\n| counters | callers | the user's rows | hand-written, calls a second | sqlstore | ratio |\n| --- | --- | --- | --- | --- | --- |")
	for _, counters := range []int{1, 4} {
		for _, c := range []struct {
			callers int
			rows    string
		}{{1, "exist"}, {manyCallers, "exist"}, {manyCallers, "are new"}} {
			takes := []take{byHand.take(counters), ours.take(counters)}
			if c.rows == "are new" {
				takes = []take{byNewUsers(takes[0], s.users), byNewUsers(takes[1], s.users)}
			}
			rates, err := compare(ctx, s, c.callers, takes...)
			if err != nil {
				return err
			}
			fmt.Fprintf(out, "| %d | %d | %s | %.0f | %.0f | %.2f |\n", counters, c.callers, c.rows, rates[0], rates[1], rates[1]/rates[0])
		}
	}
	return nil
}
