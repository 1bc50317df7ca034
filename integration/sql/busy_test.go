package sql_test

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

// behindFallback returns the process with an engine that has a fallback.
func (p process) behindFallback() process {
	both := fallback.New(p.Limits, fallback.Options{Timeout: longBudget, Logger: silent()})
	p.t.Cleanup(func() { _ = both.Close() })
	p.Engine = newEngine(p.t, both)
	return p
}

// expectBusy makes a call that an outage would let run.
func (p process) expectBusy(call ratelimit.Call) {
	p.t.Helper()
	d, err := p.Engine.Take(p.t.Context(), call)
	if err != nil || verdict(d) != "unavailable" || !errors.Is(d.Outage, store.ErrBusy) {
		p.t.Errorf("%s is %q (error %v, outage %v), want it denied because the store is busy", call.Command, verdict(d), err, d.Outage)
	}
}

// takeOnceDecided repeats a call for as long as the store is busy, as a user would.
func (p process) takeOnceDecided(call ratelimit.Call) (d ratelimit.Decision) {
	p.t.Helper()
	eventually(p.t, "a decision", func() bool {
		var err error
		d, err = p.Engine.Take(p.t.Context(), call)
		must(p.t, err)
		return !errors.Is(d.Outage, store.ErrBusy)
	})
	return d
}

// atOnce makes a call for each of n users at once, and counts the verdicts. One that
// the database did not give, and that is not a denial, counts as "uncharged".
func atOnce(ctx context.Context, n int, command string, processes ...process) map[string]int {
	var mu sync.Mutex
	verdicts := map[string]int{}
	var calls sync.WaitGroup
	for i := range n {
		calls.Go(func() {
			d, err := processes[i%len(processes)].Engine.Take(ctx, by(strconv.Itoa(i+1), command))
			mu.Lock()
			defer mu.Unlock()
			switch {
			case err != nil:
				verdicts[err.Error()]++
			case d.Outage != nil && d.Allowed():
				verdicts["uncharged"]++
			default:
				verdicts[verdict(d)]++
			}
		})
	}
	calls.Wait()
	return verdicts
}

func TestABurstNeverExceedsASharedLimit(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		for _, command := range []string{"drop", "drop-pair"} {
			opts := sqlstore.Options{Timeout: 6 * shortBudget}
			a, b := d.start(t, opts), d.start(t, opts)
			got := atOnce(t.Context(), 2000, command, a, b)
			if got["allowed"] > 1000 || got["allowed"]+got["limit"]+got["unavailable"] != 2000 {
				t.Errorf("2000 calls of %s under a limit of 1000 gave %v", command, got)
			}
		}
	})
}

func TestCallsForOneCounterGoTogether(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		a, b := d.startSpied(t, sqlstore.Options{}), d.startSpied(t, sqlstore.Options{})
		for _, command := range []string{"drop", "drop-pair"} {
			var statements atomic.Int64
			got := atOnce(withSpy(t.Context(), func(_ string, done bool) error {
				if done {
					statements.Add(1)
					time.Sleep(2 * time.Millisecond)
				}
				return nil
			}), 2000, command, a, b)
			if got["allowed"] != 1000 || got["limit"] != 1000 || statements.Load() > 1000 {
				t.Errorf("2000 calls of %s under a limit of 1000 gave %v, with %d statements", command, got, statements.Load())
			}
		}
		if n := d.number(t, "SELECT COUNT(*) FROM breather_entries WHERE user_id IS NOT NULL AND data IS NOT NULL"); n != 1000 {
			t.Errorf("%d users were charged, want the 1000 whose calls ran", n)
		}
	})
}

func TestAHotCounterLeavesThePoolToOthers(t *testing.T) {
	onEachServer(t, func(t *testing.T, d database) {
		holder := d.start(t, sqlstore.Options{})
		far, proxy := d.throughProxy(t)
		proxy.SetRoundTrip(2 * time.Millisecond)
		p := far.start(t, sqlstore.Options{})
		p.DB.SetMaxOpenConns(3)
		p.take(by(bob, "rewards.daily"), "allowed")

		// The counter cannot be hotter than this: all its calls wait until the commit.
		tx, ctx := holder.begin()
		holder.takeIn(ctx, by(ann, "drop-pair"), "allowed")
		crowd := make(chan map[string]int)
		go func() { crowd <- atOnce(t.Context(), 200, "drop-pair", p) }()
		for i := range 60 {
			p.take(by(strconv.Itoa(i+1), "rewards.daily"), "allowed", "limit")
		}
		p.take(by(bob, "rewards.daily"), "limit")
		must(t, tx.Commit())
		if got := <-crowd; got["allowed"] != 200 {
			t.Errorf("the calls that waited gave %v", got)
		}
	})
}

func TestAnOpenTransactionDeniesItsUserAndOpensNoFallback(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		patient := d.start(t, sqlstore.Options{})
		p := d.start(t, sqlstore.Options{Timeout: 2 * shortBudget}).behindFallback()
		patient.take(by(bob, "rewards.daily"), "allowed")
		patient.take(by(ann, "five"), "allowed")
		// One counter has a row, and the other's is new. The rollback leaves both as the waiting calls read them.
		tx, ctx := patient.begin()
		var calls sync.WaitGroup
		for _, command := range []string{"five", "rewards.daily"} {
			patient.takeIn(ctx, by(ann, command), "allowed")
			for range 3 {
				calls.Go(func() { p.expectBusy(by(ann, command)) })
			}
		}
		calls.Wait()
		if d := p.takeOnceDecided(by(bob, "rewards.daily")); verdict(d) != "limit" || p.Engine.Stats().Degraded {
			t.Errorf("another user's second claim is %q (outage %v)", verdict(d), d.Outage)
		}
		must(t, tx.Rollback())
		// MySQL still runs a write whose connection has been closed.
		time.Sleep(shortBudget)
		eventually(t, "the denied calls to cost nothing", func() bool {
			return patient.peek(by(ann, "five")).Remaining == 4 && patient.peek(by(ann, "rewards.daily")).Allowed()
		})
	})
}

func TestAnOpenTransactionHoldsUpNobodyWhoSharesACounterWithItsUser(t *testing.T) {
	onEachServer(t, func(t *testing.T, d database) {
		holder, p := d.start(t, sqlstore.Options{}), d.start(t, sqlstore.Options{})
		own := sampleRequest(store.Take).Counters[2]
		shared := own
		shared.Rule = store.NewRule(own.Rule.Series, store.Limit{Rate: 999 * store.One, Capacity: 999 * store.One, Interval: 999 * day})
		shared.Subject = store.Subject{}
		decide := func(ctx context.Context, p process, user string, others ...store.Counter) {
			req := &store.Request{Counters: append([]store.Counter{own}, others...)}
			req.Counters[0].Subject.User = user
			if err := p.Limits.Decide(ctx, req); err != nil || !req.Charged() {
				t.Errorf("user %s has the verdict %v (error %v)", user, req.Verdict, err)
			}
		}
		decide(t.Context(), p, bob) // Bob has a row, and Ann has none
		tx, ctx := holder.begin()
		decide(ctx, holder, ann)
		decide(ctx, holder, bob)

		var held, others sync.WaitGroup
		for i := range 100 {
			others.Go(func() { decide(t.Context(), p, strconv.Itoa(i+1), shared) })
			if i%50 == 0 {
				held.Go(func() { decide(t.Context(), p, ann, shared) })
			}
			if i == 75 {
				held.Go(func() { decide(t.Context(), p, bob, shared) })
			}
		}
		others.Wait()
		decide(t.Context(), p, "101", shared)
		must(t, tx.Commit())
		held.Wait()
		req := &store.Request{Mode: store.Peek, Counters: []store.Counter{shared}}
		must(t, p.Limits.Decide(t.Context(), req))
		if left := req.Counters[0].Remaining / store.One; left != 999-104 {
			t.Errorf("%d remain after 104 calls of 999", left)
		}
	})
}

func TestAPoolThatTheBotHasUsedUpIsBusy(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.start(t, sqlstore.Options{Timeout: shortBudget}).behindFallback()
		p.takeOnceDecided(by(ann, "five"))
		p.DB.SetMaxOpenConns(1)
		conn, err := p.DB.Conn(t.Context())
		must(t, err)
		for range 4 {
			p.expectBusy(by(bob, "five"))
		}
		if err := p.Engine.Grant(t.Context(), grantFor(ann)); !errors.Is(err, store.ErrBusy) {
			t.Errorf("a grant gives %v", err)
		}
		must(t, conn.Close())
		p.expectRemaining(by(bob, "five"), 5)
	})
}

func TestTheDatabasesOwnTimeLimitOnALockIsBusy(t *testing.T) {
	onEachServer(t, func(t *testing.T, d database) {
		holder := d.start(t, sqlstore.Options{})
		holder.take(by(ann, "five"), "allowed")
		limits := map[sqlstore.Dialect]string{sqlstore.PostgreSQL: "&statement_timeout=300", sqlstore.MySQL: "&max_statement_time=0.3"}
		if onMySQLItself() {
			limits[sqlstore.MySQL] = "&innodb_lock_wait_timeout=1"
		}
		p := d.with(limits).start(t, sqlstore.Options{Timeout: 3 * shortBudget})
		_, ctx := holder.begin()
		holder.takeIn(ctx, by(ann, "five"), "allowed")
		p.expectBusy(by(ann, "five"))
	})
}

func TestACallThatGivesUpIsNotChargedWithThoseThatGoOn(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.startSpied(t, sqlstore.Options{})
		// The first call holds the others back, so that they go together. Half of them
		// give up during their commit.
		impatient, giveUp := context.WithCancel(t.Context())
		defer giveUp()
		var commits atomic.Int64
		var first, leaving, staying sync.WaitGroup
		committing, queued := make(chan struct{}), make(chan struct{})
		watch := func(statement string, done bool) error {
			if statement != "COMMIT" || done {
				return nil
			}
			switch commits.Add(1) {
			case 1:
				close(committing)
				<-queued
			case 2:
				giveUp()
				leaving.Wait()
			}
			return nil
		}
		ran := make([]bool, 21)
		call := func(ctx context.Context, user int) func() {
			return func() {
				d, err := p.Engine.Take(withSpy(ctx, watch), by(strconv.Itoa(user+1), "drop-pair"))
				ran[user] = err == nil && d.Allowed()
			}
		}
		first.Go(call(t.Context(), 0))
		<-committing
		for i := 1; i < len(ran); i += 2 {
			leaving.Go(call(impatient, i))
			staying.Go(call(t.Context(), i+1))
		}
		time.Sleep(100 * time.Millisecond)
		close(queued)
		first.Wait()
		leaving.Wait()
		staying.Wait()

		eventually(t, "the refunds", func() bool { return p.peek(by(ann, "drop-pair")).Results()[1].Remaining == 1000-11 })
		for user := range ran {
			if ran[user] != (user%2 == 0) {
				t.Errorf("whether the call of user %d ran is %t", user+1, ran[user])
			}
			p.expectRemaining(by(strconv.Itoa(user+1), "drop-pair"), float64(4+user%2))
		}
	})
}

func TestADenialThatRestsOnAFailedChargeDoesNotStand(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.startSpied(t, sqlstore.Options{})
		readOnly := withSpy(t.Context(), func(statement string, _ bool) error {
			if !strings.HasPrefix(statement, "SELECT") {
				time.Sleep(20 * time.Millisecond)
				return errors.New("the disk is full")
			}
			return nil
		})
		if got := atOnce(readOnly, 20, "single", p); got["unavailable"] != 20 {
			t.Errorf("20 calls, of which none could be charged, gave %v", got)
		}
	})
}

func TestASlotAndARefundOutlastABusySpell(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		patient := d.start(t, sqlstore.Options{})
		p := d.start(t, sqlstore.Options{Timeout: shortBudget})
		req := sampleRequest(store.Take)
		req.Lease.Slots = 1
		must(t, patient.Limits.Decide(t.Context(), req))

		p.DB.SetMaxOpenConns(1)
		conn, err := p.DB.Conn(t.Context())
		must(t, err)
		expectError(t, p.Limits.Release(t.Context(), *req.Lease), "busy")
		expectError(t, p.Limits.Refund(t.Context(), req.Counters), "busy")
		must(t, conn.Close())
		eventually(t, "the slot and the refund", func() bool {
			next := sampleRequest(store.Peek)
			next.Lease.Slots = 1
			must(t, patient.Limits.Decide(t.Context(), next))
			return next.Verdict == store.Allowed && next.Counters[0].Remaining == 3*store.One
		})
	})
}

func TestAFrozenDatabaseIsAnOutageThatEndsByItself(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts servers of its own")
	}
	forDialects(t, func(t *testing.T, dialect sqlstore.Dialect) {
		server := ownServer(t, dialect)
		d := newDatabaseOn(t, dialect, server)
		d.start(t, sqlstore.Options{}).take(by(ann, "rewards.daily"), "allowed")
		p := d.start(t, sqlstore.Options{Timeout: shortBudget})
		p.DB.SetMaxOpenConns(4)
		withFallback := p.behindFallback()
		p.expectRecovery()

		err := server.Freeze()
		if errors.Is(err, errors.ErrUnsupported) {
			t.Skip(err)
		}
		must(t, err)
		p.expectOutage()
		// Most of these wait for a turn or a connection, and never reach the database.
		for _, command := range []string{"drop-pair", "five"} {
			if got := atOnce(t.Context(), 100, command, p); got["uncharged"] != 100 {
				t.Errorf("calls of %s during the outage gave %v", command, got)
			}
		}
		withFallback.take(by(bob, "rewards.daily"), "allowed", "limit", "limit")

		must(t, server.Thaw())
		p.expectRecovery()
		eventually(t, "the fallback to end", func() bool { return !withFallback.Engine.Stats().Degraded })
		withFallback.expectRemaining(by(ann, "rewards.daily"), 0)
	}, sqlstore.PostgreSQL, sqlstore.MySQL)
}
