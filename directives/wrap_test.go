package directives_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/breather/breather/directives"
	"github.com/breather/breather/ratelimit"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func newEngine(t *testing.T, opts ratelimit.Options) *ratelimit.Engine {
	t.Helper()
	engine, err := ratelimit.New(opts)
	check(t, err)
	t.Cleanup(func() { check(t, engine.Close()) })
	return engine
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wrap[F any](t *testing.T, limit string, fn F) F {
	t.Helper()
	wrapped, err := directives.WrapAs(newEngine(t, ratelimit.Options{}), "app.work", limit, fn)
	check(t, err)
	return wrapped
}

func reason(err error) ratelimit.Reason {
	if denied, ok := errors.AsType[*ratelimit.DeniedError](err); ok {
		return denied.Decision.Reason
	}
	return ""
}

func TestAnySignatureKeepsItsArgumentsAndResults(t *testing.T) {
	type joiner func(string, ...string) (string, int, error)
	join := wrap(t, "2/h", joiner(func(separator string, parts ...string) (string, int, error) {
		return strings.Join(parts, separator), len(parts), io.EOF
	}))
	if text, n, err := join("+", "a", "b"); text != "a+b" || n != 2 || !errors.Is(err, io.EOF) {
		t.Errorf("got %q, %d, %v", text, n, err)
	}
	if text, n, err := join("+"); text != "" || n != 0 || !errors.Is(err, io.EOF) {
		t.Errorf("with no parts: got %q, %d, %v", text, n, err)
	}
	if text, n, err := join("+", "a"); text != "" || n != 0 || reason(err) != ratelimit.ReasonLimit {
		t.Errorf("over the limit: got %q, %d, %v", text, n, err)
	}
}

func TestCallsCountTogetherUnlessTheContextNamesACaller(t *testing.T) {
	work := wrap(t, "1/h", func(int, context.Context) error { return nil })
	as := func(user string) context.Context {
		return ratelimit.WithCaller(t.Context(), ratelimit.Call{Command: "ping", User: user})
	}
	var got []ratelimit.Reason
	for _, ctx := range []context.Context{t.Context(), nil, as("1"), as("2"), as("1")} {
		got = append(got, reason(work(0, ctx)))
	}
	if want := []ratelimit.Reason{"", "limit", "", "", "limit"}; !slices.Equal(got, want) {
		t.Errorf("reasons %q, want %q", got, want)
	}
}

func TestAQueueDelaysCallsAndAContextEndsTheWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		work, start := wrap(t, "1/10s queue", func(context.Context) error { return nil }), time.Now()
		check(t, work(t.Context()))
		check(t, work(t.Context()))
		if waited := time.Since(start); waited != 10*time.Second {
			t.Errorf("waited %v", waited)
		}
		hurried, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := work(hurried); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
}

func TestConcurrentCapsRunningCalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		work := wrap(t, "9/h concurrent 1", func() error {
			time.Sleep(time.Second)
			return nil
		})
		var first sync.WaitGroup
		first.Go(func() { _ = work() })
		synctest.Wait()
		if err := work(); reason(err) != ratelimit.ReasonBusy {
			t.Errorf("got %v", err)
		}
		first.Wait()
		check(t, work())
	})
}

func TestAFailureOrPanicIsRefunded(t *testing.T) {
	work := wrap(t, "1/h refund", func(do func() error) error { return do() })
	_ = work(func() error { return io.EOF })
	func() {
		defer func() {
			if r := recover(); r != "boom" {
				t.Errorf("recovered %v", r)
			}
		}()
		_ = work(func() error { panic("boom") })
	}()
	check(t, work(func() error { return nil }))
	if err := work(nil); reason(err) != ratelimit.ReasonLimit {
		t.Errorf("got %v", err)
	}
}

func TestAShadowPolicyDeniesNothing(t *testing.T) {
	ran := 0
	work := wrap(t, "1/h shadow", func() error {
		ran++
		return nil
	})
	if err := errors.Join(work(), work()); err != nil || ran != 2 {
		t.Errorf("ran %d times: %v", ran, err)
	}
}

type (
	painter    struct{}
	studio     struct{ *painter }
	box[T any] struct{}
	drawer     interface{ Draw() error }
)

func (*painter) Draw() error { return nil }
func (painter) rest() error  { return nil }
func (box[T]) open() error   { return nil }
func größe() error           { return nil }
func generic[T any]() error  { return nil }

var literal = func() error { return nil }

func nameOf[F any](t *testing.T, fn F) string {
	t.Helper()
	engine := newEngine(t, ratelimit.Options{})
	if _, err := directives.Wrap(engine, "1/h", fn); err != nil {
		return err.Error()
	}
	return strings.TrimPrefix(engine.Commands()[0], "github.com/breather/breather/directives_test.")
}

func TestQualifiedNames(t *testing.T) {
	p := &painter{}
	for _, c := range [][2]string{
		{nameOf(t, größe), "größe"},
		{nameOf(t, fmt.Sscan), "fmt.Sscan"},
		{nameOf(t, generic[map[string]io.Reader]), "generic"},
		{nameOf(t, p.Draw), "painter.Draw"},
		{nameOf(t, (*painter).Draw), "painter.Draw"},
		{nameOf(t, p.rest), "painter.rest"},
		{nameOf(t, (*painter).rest), "painter.rest"},
		{nameOf(t, studio{p}.Draw), "painter.Draw"},
		{nameOf(t, box[int]{}.open), "box.open"},
		{nameOf(t, drawer(p).Draw), "drawer.Draw"},
	} {
		if c[0] != c[1] {
			t.Errorf("name %q, want %q", c[0], c[1])
		}
	}
}

func TestWhatCannotBeWrapped(t *testing.T) {
	engine := newEngine(t, ratelimit.Options{})
	failure := func(_ func() error, err error) string { return fmt.Sprint(err) }
	nested := func() func() error { return func() error { return nil } }
	for _, c := range [][2]string{
		{nameOf(t, literal), "WrapAs"},
		{nameOf(t, func() error { return nil }), "WrapAs"},
		{nameOf(t, nested()), "WrapAs"},
		{nameOf(t, wrap(t, "", größe)), "WrapAs"},
		{nameOf(t, interface{ Draw() error }(&painter{}).Draw), "WrapAs"},
		{nameOf(t, 7), "cannot wrap a int"},
		{nameOf[func() error](t, nil), "is nil"},
		{nameOf[any](t, nil), "is nil"},
		{nameOf(t, strings.ToUpper), "last result must be an error"},
		{nameOf(t, time.Sleep), "last result must be an error"},
		{failure(directives.Wrap(engine, "3", größe)), "is not a rate"},
		{failure(directives.Wrap(engine, "use heavy", größe)), `"heavy"`},
		{failure(directives.Wrap(nil, "1/s", größe)), "no engine"},
		{failure(directives.WrapAs(engine, " ", "1/s", größe)), "needs a name"},
	} {
		if !strings.Contains(c[0], c[1]) {
			t.Errorf("got %q, want it to say %q", c[0], c[1])
		}
	}
	if left := engine.Commands(); len(left) > 0 {
		t.Errorf("declared %q", left)
	}
}

func BenchmarkWrapped(b *testing.B) {
	engine, err := ratelimit.New(ratelimit.Options{})
	if err != nil {
		b.Fatal(err)
	}
	defer engine.Close()
	work, _ := directives.Wrap(engine, "1000000000/s", größe)
	b.ReportAllocs()
	for b.Loop() {
		_ = work()
	}
}

func TestAFunctionLeavesTheCeilingToItsCommand(t *testing.T) {
	engine := newEngine(t, ratelimit.Options{Config: ratelimit.Config{Ceiling: new(ratelimit.MustParse("1/h"))}})
	work, err := directives.WrapAs(engine, "work", "2/h", func(context.Context) error { return nil })
	check(t, err)
	ctx := ratelimit.WithCaller(t.Context(), ratelimit.Call{User: "1"})
	got := []ratelimit.Reason{reason(work(ctx)), reason(work(ctx)), reason(work(ctx))}
	if want := []ratelimit.Reason{"", "", "limit"}; !slices.Equal(got, want) {
		t.Errorf("reasons %q, want %q", got, want)
	}
}
