package bot_test

import (
	"errors"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // pools last two collections
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// BenchmarkSpam sends calls of which most are denied, and reports what is left
// on the heap once their windows have passed. Run it with -benchtime 200000x.
func BenchmarkSpam(b *testing.B) {
	d := bottest.New(b, bottest.Options{})
	session := d.Session()
	spammed, err := bot.New(session, bot.Options{Now: d.Now})
	if err != nil {
		b.Fatal(err)
	}
	defer spammed.Close()
	spammed.Slash("ping", "-", "3/10s", say("Pong"))
	if err := errors.Join(spammed.Start(), session.Open(), d.WaitReady(b.Context(), "ping")); err != nil {
		b.Fatal(err)
	}
	session.Client.CloseIdleConnections()
	time.Sleep(100 * time.Millisecond)
	heap, goroutines := liveHeap(), runtime.NumGoroutine()
	const atOnce = 32
	calls := make([]*bottest.Interaction, atOnce)
	for n := 0; b.Loop(); n++ {
		if earlier := calls[n%atOnce]; earlier != nil {
			if _, err := earlier.Reply(b.Context()); err != nil {
				b.Fatal(err)
			}
			earlier.Forget()
		}
		calls[n%atOnce] = d.As(fmt.Sprint(1 + n%1000)).Slash("/ping")
	}
	time.Sleep(time.Second)
	d.Forget()
	d.Advance(time.Minute)
	time.Sleep(3 * time.Second)
	session.Client.CloseIdleConnections()
	time.Sleep(100 * time.Millisecond)
	b.ReportMetric(float64(liveHeap()-heap), "B-left")
	b.ReportMetric(float64(runtime.NumGoroutine()-goroutines), "goroutines-left")
}
