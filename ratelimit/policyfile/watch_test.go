package policyfile

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit"
)

const firstFile = "limiters: {heavy: 1/1h}\ncommands: {ping: 3/1h}"

// watched is an engine whose file is being watched.
type watched struct {
	t       *testing.T
	path    string
	engine  *ratelimit.Engine
	records chan string
	reloads chan ratelimit.Event
}

func (w *watched) Write(record []byte) (int, error) {
	w.records <- string(record)
	return len(record), nil
}

// startWatch starts from an engine that holds loaded, and a file that holds firstFile.
func startWatch(t *testing.T, loaded string, opts WatchOptions) *watched {
	t.Parallel()
	w := &watched{t: t, path: filepath.Join(t.TempDir(), "limits.yaml"), records: make(chan string, 100), reloads: make(chan ratelimit.Event, 100)}
	w.save(firstFile)
	var err error
	w.engine, err = ratelimit.New(ratelimit.Options{
		Config:   mustParse(t, loaded),
		Declared: map[string]policy{"imagine": {Use: "heavy"}, "ask": ratelimit.MustParse("1/1h token")},
	})
	if err != nil {
		t.Fatal(err)
	}
	w.engine.Subscribe(func(e ratelimit.Event) {
		if e.Kind == ratelimit.EventReload {
			w.reloads <- e
		}
	})
	opts.Logger = slog.New(slog.NewTextHandler(w, nil))
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		Watch(ctx, w.engine, w.path, opts)
	}()
	t.Cleanup(func() {
		stop()
		<-stopped
		_ = w.engine.Close()
	})
	// Only a configuration that Watch has read can locate its fields.
	for deadline := time.Now().Add(time.Minute); w.engine.Config().Source.Locate == nil; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the file was never applied")
		}
	}
	return w
}

func (w *watched) save(text string) {
	w.t.Helper()
	if err := os.WriteFile(w.path+".new", []byte(text), 0o600); err != nil {
		w.t.Fatal(err)
	}
	if err := os.Rename(w.path+".new", w.path); err != nil {
		w.t.Fatal(err)
	}
}

func next[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(time.Minute):
		t.Fatal("nothing came")
	}
	return value
}

func (w *watched) wantRecord(parts ...string) {
	w.t.Helper()
	record := next(w.t, w.records)
	for _, part := range parts {
		if !strings.Contains(record, part) {
			w.t.Errorf("the record lacks %q: %s", part, record)
		}
	}
}

func (w *watched) wantLeftAfterCall(command string, want float64) {
	w.t.Helper()
	if d, err := w.engine.Take(w.t.Context(), ratelimit.Call{Command: command, User: "1"}); err != nil || d.Remaining != want {
		w.t.Errorf("%s: %v left, want %v (error: %v)", command, d.Remaining, want, err)
	}
}

func TestEachSaveIsOneRecordAndKeepsCounters(t *testing.T) {
	w := startWatch(t, firstFile, WatchOptions{})
	w.wantLeftAfterCall("ping", 2)
	changed := strings.Replace(firstFile, "3/1h", "5/1h", 1)
	w.save(changed)
	w.wantRecord("level=INFO", "ping: 3/1h -> 5/1h")
	w.wantLeftAfterCall("ping", 3)
	w.save(changed + " # a comment")
	w.wantRecord("changes=none")
}

func TestASaveBeforeTheWatchIsNotMissed(t *testing.T) {
	w := startWatch(t, strings.Replace(firstFile, "3/1h", "9/1h", 1), WatchOptions{})
	w.wantRecord("ping: 9/1h -> 3/1h")
}

func TestClearChangedSparesOtherCommands(t *testing.T) {
	w := startWatch(t, firstFile, WatchOptions{ClearChanged: true})
	w.wantLeftAfterCall("ping", 2)
	w.wantLeftAfterCall("imagine", 0)
	w.save(strings.Replace(firstFile, "3/1h", "5/1h", 1))
	w.wantRecord("ping: 3/1h -> 5/1h")
	w.wantLeftAfterCall("ping", 4)
	if d, _ := w.engine.Peek(t.Context(), ratelimit.Call{Command: "imagine", User: "1"}); d.Allowed() {
		t.Error("imagine was cleared too")
	}
}

func TestARefusedSaveLeavesTheLastGoodFile(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	w := startWatch(t, firstFile, WatchOptions{})
	wantRefusal := func(problems int, part string) {
		t.Helper()
		w.wantRecord("level=ERROR", part)
		if err := next(t, w.reloads).Err; err == nil || strings.Count(err.Error(), "\n")+1 != problems {
			t.Errorf("want %d problems in the event, got: %v", problems, err)
		}
	}
	// The burst is right, given the code. The missing limiter is wrong only given the code.
	w.save("commands:\n  ask: {burst: 2}\n  ping: {maxx: 9}")
	wantRefusal(2, "limits.yaml:3: commands.ping: unknown key")
	w.save("commands: {ping: 9/1h")
	wantRefusal(1, "limits.yaml:1: a map lacks")
	w.save("")
	wantRefusal(1, "the file is empty")
	if err := os.Remove(w.path); err != nil {
		t.Fatal(err)
	}
	wantRefusal(1, "cannot read the file")
	w.wantLeftAfterCall("ping", 2)

	w.save(firstFile)
	w.wantRecord("level=INFO", "changes=none")
}
