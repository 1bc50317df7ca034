package copytest

import (
	"context"
	"errors"
	"hash/crc32"
	"strconv"
	"testing"

	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/storecopy"
)

// Pairs copies a seeded history from each source to each destination. The two lists must
// not share a server.
func Pairs(t *testing.T, sources, destinations []Kind) {
	for _, from := range sources {
		for _, to := range destinations {
			t.Run(from.Name+" to "+to.Name, func(t *testing.T) { checkPair(t, from, to) })
		}
	}
}

func checkPair(t *testing.T, from, to Kind) {
	h := newHistory(t, uint64(crc32.ChecksumIEEE([]byte(from.Name+to.Name))))
	openSource := from.New(t, h.clock.now)
	source := openSource(false)
	h.fill(source)
	h.administer(source)

	source = openSource(true)
	openDestination := to.New(t, h.clock.now)
	for range 2 { // the second copy must recognise the first, after a part of it has expired
		copied, err := storecopy.Copy(t.Context(), source, openDestination(false), storecopy.Options{})
		must(t, err)
		if copied.Counters == 0 || copied.Violations == 0 || copied.Records != 5 {
			t.Fatalf("copied %+v, want some of each and 5 records", copied)
		}
		h.clock.advance(second)
	}
	destination := openDestination(false)
	h.checkAdministered(destination)
	h.goOn(destination)
}

// Each checks one kind: as the destination of a copy that is interrupted or refused, and after a copy.
func Each(t *testing.T, kinds []Kind) {
	for _, kind := range kinds {
		t.Run(kind.Name+"/interruption", func(t *testing.T) { checkInterruption(t, kind) })
		t.Run(kind.Name+"/other data", func(t *testing.T) { checkOtherData(t, kind) })
		t.Run(kind.Name+"/reset of a member", func(t *testing.T) { checkReset(t, kind) })
		t.Run(kind.Name+"/refund", func(t *testing.T) { checkRefund(t, kind) })
	}
}

func (h *history) filledMemory() store.Store {
	source := newMemory(h.t, h.clock.now)(false)
	h.fill(source)
	return source
}

// checkInterruption has more than two pages of entries, and copies them out again too.
func checkInterruption(t *testing.T, kind Kind) {
	h := newHistory(t, 1)
	source := h.filledMemory()
	h.administer(source)
	for i := range 1100 {
		counter := store.Counter{Rule: h.rules[i%4], Subject: store.Subject{User: strconv.Itoa(i)}, Cost: store.One}
		h.decide(source, store.Request{Counters: []store.Counter{counter}})
	}
	open := kind.New(t, h.clock.now)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var all storecopy.Counts
	copied, err := storecopy.Copy(ctx, source, open(false), storecopy.Options{Progress: func(copied, total storecopy.Counts) {
		all = total
		if copied.Counters > 0 {
			interrupt()
		}
	}})
	if !errors.Is(err, context.Canceled) || copied.Counters == 0 || copied.Counters >= all.Counters {
		t.Fatalf("the interrupted copy wrote %+v of %+v, with the error %v", copied, all, err)
	}
	h.expectCopy(source, open(false), all)
	back := newMemory(t, h.clock.now)(false)
	h.expectCopy(open(true), back, all)
	h.expectCopy(back, source, all) // it would be refused if anything differed

	destination := open(false)
	h.checkAdministered(destination)
	h.goOn(destination)
}

func (h *history) expectCopy(from, to store.Store, want storecopy.Counts) {
	h.t.Helper()
	copied, err := storecopy.Copy(h.t.Context(), from, to, storecopy.Options{})
	if err != nil || copied != want {
		h.t.Fatalf("copied %+v with the error %v, want %+v", copied, err, want)
	}
}

// checkOtherData gives the destination its own, longer, state under every key that the source has.
func checkOtherData(t *testing.T, kind Kind) {
	h := newHistory(t, 2)
	source := h.filledMemory()
	open := kind.New(t, h.clock.now)
	destination := open(false)
	_, err := source.(store.Copier).Export(t.Context(), store.Visitor{Entry: func(e store.Entry) error {
		index, err := strconv.Atoi(e.Key.Bucket)
		if err != nil || e.Key.Offender != "" {
			return nil
		}
		counter := store.Counter{Rule: h.rules[index], Subject: e.Key.Subject, Cost: store.One}
		return destination.(store.CooldownSetter).SetCooldown(t.Context(), []store.Counter{counter}, store.MaxCooldown)
	}})
	must(t, err)
	copied, err := storecopy.Copy(t.Context(), source, destination, storecopy.Options{})
	if !errors.Is(err, storecopy.ErrOtherData) || copied != (storecopy.Counts{}) {
		t.Fatalf("copied %+v with the error %v, want ErrOtherData", copied, err)
	}
	_, err = storecopy.Copy(t.Context(), source, destination, storecopy.Options{Overwrite: true})
	must(t, err)
	h.goOn(open(false))
}

// checkReset resets before any call, because a call could add its keys to an index.
func checkReset(t *testing.T, kind Kind) {
	h := newHistory(t, 3)
	source := h.filledMemory()
	open := kind.New(t, h.clock.now)
	destination := open(false)
	_, err := storecopy.Copy(t.Context(), source, destination, storecopy.Options{})
	must(t, err)
	for _, user := range []string{ann, bob} {
		filter := store.Filter{Prefixes: []string{prefix}, Guild: home, User: user}
		want, err := h.reference.Reset(t.Context(), filter)
		must(t, err)
		got, err := destination.Reset(t.Context(), filter)
		if err != nil || got != want || want.Counters == 0 || want.Violations == 0 {
			t.Fatalf("the reset cleared %+v with the error %v, want %+v and some of each", got, err, want)
		}
		destination = open(false)
	}
	h.peekAtAll(destination)
}

// checkRefund refunds two new charges on a copied counter, which must leave the copied charge.
func checkRefund(t *testing.T, kind Kind) {
	h := newHistory(t, 4)
	source := newMemory(t, h.clock.now)(false)
	take := func(s store.Store, rule *store.Rule) store.Request {
		req := store.Request{Counters: []store.Counter{{Rule: rule, Cost: store.One}}}
		must(t, s.Decide(t.Context(), &req))
		return req
	}
	for _, rule := range h.rules {
		take(source, rule)
	}
	open := kind.New(t, h.clock.now)
	h.expectCopy(source, open(false), storecopy.Counts{Counters: len(h.rules)})
	destination := open(false)
	for _, rule := range h.rules {
		earlier := take(destination, rule)
		later := take(destination, rule)
		must(t, destination.Refund(t.Context(), later.Counters))
		must(t, destination.Refund(t.Context(), earlier.Counters))
		got := take(destination, rule).Counters[0].Remaining
		// The replicated store rounds a bucket's level to a millionth when it replays it.
		if want := earlier.Counters[0].Remaining; got > want || got < want-1 {
			t.Errorf("%s has %d left after the refunds, want %d", rule.Algorithm, got, want)
		}
	}
}
