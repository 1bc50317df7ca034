package copycmd

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/storecopy"
	"github.com/breather/breather/ratelimit/storeurl"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// expectRun returns all that the program printed.
func expectRun(t *testing.T, wantCode int, want string, args ...string) string {
	t.Helper()
	var out strings.Builder
	if code := Main(t.Context(), args, &out, &out); code != wantCode || !strings.Contains(out.String(), want) {
		t.Fatalf("%q ended with %d, want %d and %q in:\n%s", args, code, wantCode, want, &out)
	}
	return out.String()
}

// claim starts a bot on a store, and reports whether a user gets a daily reward.
func claim(t *testing.T, url, prefix, user string) bool {
	t.Helper()
	s, err := storeurl.Open(url, storeurl.Options{Timeout: time.Minute})
	must(t, err)
	defer s.Close()
	engine, err := ratelimit.New(ratelimit.Options{Store: s, KeyPrefix: prefix})
	must(t, err)
	defer engine.Close()
	d, err := engine.Check(t.Context(), user, ratelimit.Policy{Max: 1, Interval: 24 * time.Hour})
	must(t, err)
	return d.Allowed()
}

func TestFromAFileToRedisAndBack(t *testing.T) {
	path := filepath.Join(t.TempDir(), "limits.db")
	redis := "redis://" + redistest.Single(t)
	claim(t, "file:"+path, "a:", "ann")
	claim(t, "file:"+path, "b:", "bob")
	before, err := os.ReadFile(path)
	must(t, err)

	const want = `The bot must be stopped first: what it writes during the copy may be lost.
Reading both stores...
Copying 2 counters, 0 histories of violations and 0 records.
`
	expectRun(t, 0, want, "file:"+path, redis)
	expectRun(t, 0, "Copied 2 counters", "file:"+path, redis)
	if claim(t, redis, "a:", "ann") || !claim(t, redis, "a:", "carol") {
		t.Fatal("in Redis, only ann's reward must be used")
	}
	expectRun(t, 1, "key prefix \"a:\"\nNothing was copied. To copy over that data, add -overwrite.", "file:"+path, redis)
	expectRun(t, 0, "Copied 2 counters", "file:"+path, redis, "-overwrite")
	after, err := os.ReadFile(path)
	if err != nil || !bytes.Equal(before, after) {
		t.Fatalf("the source has changed, or cannot be read: %v", err)
	}

	back := "file:" + filepath.Join(t.TempDir(), "back.db")
	expectRun(t, 0, "Copied 1 counter,", "-prefix", "b:", redis, back)
	if claim(t, back, "b:", "bob") || !claim(t, back, "a:", "ann") {
		t.Fatal("only the prefix b: must be copied")
	}
}

func TestASourceThatCannotBeUsedCreatesNothing(t *testing.T) {
	folder := t.TempDir()
	to := "file:" + filepath.Join(folder, "new.db")
	expectRun(t, 1, "the source: filestore: opening", "file:"+filepath.Join(folder, "missing.db"), to)

	empty := filepath.Join(t.TempDir(), "empty.db")
	must(t, os.WriteFile(empty, nil, 0o600))
	expectRun(t, 1, "it is empty", "file:"+empty, to)
	if info, err := os.Stat(empty); err != nil || info.Size() != 0 {
		t.Errorf("the empty file has changed: %v", err)
	}

	inUse := "file:" + filepath.Join(t.TempDir(), "limits.db")
	running, err := storeurl.Open(inUse, storeurl.Options{})
	must(t, err)
	defer running.Close()
	expectRun(t, 1, "Stop the bot, and", inUse, to)
	expectRun(t, 1, "call storecopy.Copy", "memory", to)

	if created, err := os.ReadDir(folder); err != nil || len(created) > 0 {
		t.Errorf("it created %v, or the folder cannot be read: %v", created, err)
	}
}

func TestAnEmptySourceIsAnError(t *testing.T) {
	redis := "redis://" + redistest.Single(t)
	expectRun(t, 1, "the source holds nothing", redis+"/1", redis+"/2")
}

func TestAPrefixThatMatchesNothingIsNamed(t *testing.T) {
	from := "file:" + filepath.Join(t.TempDir(), "from.db")
	to := "file:" + filepath.Join(t.TempDir(), "to.db")
	claim(t, from, "a:", "ann")
	s, err := storeurl.Open(from, storeurl.Options{Timeout: time.Minute})
	must(t, err)
	must(t, s.Put(t.Context(), store.Record{Table: "b:rl:rules", Name: "grant", Value: []byte("{}")}))
	must(t, s.Close())

	out := expectRun(t, 1, `nothing under -prefix "a" or "c:"`+"\n", "-prefix=a", "-prefix=a:", "-prefix=b:", "-prefix=c:", from, to)
	if strings.Contains(out, "Start the bot") {
		t.Errorf("it says to start the bot:\n%s", out)
	}
	if claim(t, to, "a:", "ann") {
		t.Error("the prefixes that match must be copied")
	}
	expectRun(t, 0, "Start the bot", "-prefix=a:", "-prefix=b:", from, to)
}

func TestAFailedFirstBatchSaysToRunAgain(t *testing.T) {
	file := "file:" + filepath.Join(t.TempDir(), "limits.db")
	claim(t, file, "", "ann")
	server := miniredis.RunT(t)
	server.RequireAuth("secret")
	const again = "Run the same command again"
	// With -overwrite, the first use of the destination is a write.
	expectRun(t, 1, again, "-overwrite", file, "redis://"+server.Addr())
	if out := expectRun(t, 1, "reading the destination", file, "redis://"+server.Addr()); strings.Contains(out, again) {
		t.Errorf("nothing was written, but it printed:\n%s", out)
	}
}

func TestNoPasswordIsPrinted(t *testing.T) {
	file := "file:" + filepath.Join(t.TempDir(), "limits.db")
	claim(t, file, "", "ann")
	server := miniredis.RunT(t)
	server.RequireAuth("another")
	redis := "redis://:hunter2@" + server.Addr()
	for _, c := range []struct {
		code int
		want string
		args []string
	}{
		{1, "reading the source", []string{redis, file}},
		{1, "reading the destination", []string{file, redis}},
		{1, "percent-encode", []string{file, "redis://:a/hunter2@" + server.Addr()}},
		{1, "percent-encode", []string{file, "postgres://bot:%hunter2@" + server.Addr()}},
		{1, "percent-encode", []string{"postgres://" + server.Addr() + "/hunter2@" + server.Addr(), file}},
		{1, "store URL: use", []string{"bot:hunter2@" + server.Addr(), file}},
		{2, "the same store", []string{redis, redis}},
		{2, "needs two URLs, and got 3", []string{file, redis, redis}},
		{2, "a flag is unknown", []string{"-overwrite=" + redis, file}},
		{2, "a flag is unknown", []string{"-" + redis, file}},
	} {
		if out := expectRun(t, c.code, c.want, c.args...); strings.Contains(out, "hunter2") {
			t.Errorf("the password is in:\n%s", out)
		}
	}
}

func TestHelpSaysToStopTheBot(t *testing.T) { expectRun(t, 0, "Stop the bot first", "-h") }

func TestProgressIsPrintedOnceASecond(t *testing.T) {
	var out strings.Builder
	now := time.Unix(1, 0)
	report := progressTo(&out, func() time.Time { return now })
	for copied := range 5 {
		report(storecopy.Counts{Counters: copied}, storecopy.Counts{Counters: 6, Violations: 1, Records: 1})
		now = now.Add(600 * time.Millisecond)
	}
	const want = "Copying 6 counters, 1 history of violations and 1 record.\n2 of 8 (25%)\n4 of 8 (50%)\n"
	if out.String() != want {
		t.Errorf("it printed\n%swant\n%s", &out, want)
	}
}

func TestACopyRecoversAFileWithATornMetaPage(t *testing.T) {
	for page := range 2 {
		path := filepath.Join(t.TempDir(), "limits.db")
		claim(t, "file:"+path, "", "ann")
		claim(t, "file:"+path, "", "bob")
		content, err := os.ReadFile(path)
		must(t, err)
		clear(content[page*os.Getpagesize():][:512])
		must(t, os.WriteFile(path, content, 0o600))

		recovered := "file:" + path + ".new"
		expectRun(t, 0, "its last write may be missing", "file:"+path, recovered)
		if claim(t, recovered, "", "ann") {
			t.Errorf("with page %d torn, ann got a second reward", page)
		}
	}
}
