//go:build linux || darwin

package filestore

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
)

// childPath is set, to the store's path, in the copy of a test that runs as a child.
const childPath = "FILESTORE_TEST_CHILD"

func child(t *testing.T, path string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), childPath+"="+path)
	return cmd
}

const workers = 8

func loadRules() []*store.Rule {
	return []*store.Rule{
		storecalls.Rule(store.FixedWindow, 1e9, 24*time.Hour),
		storecalls.Rule(store.SlidingWindow, 1e9, 24*time.Hour),
		storecalls.Rule(store.FixedWindow, 1e9, 30*time.Minute),
	}
}

// underLoad prints each charge and record that the store has confirmed, until it is killed.
func underLoad(t *testing.T, s *Store) {
	var running sync.WaitGroup
	for worker := range workers {
		running.Go(func() {
			for i, user := 0, strconv.Itoa(worker); ; i++ {
				err := s.Decide(t.Context(), new(storecalls.Call(user, loadRules()...)))
				line := "charged " + user
				if err == nil && worker == 0 {
					name := strconv.Itoa(os.Getpid()) + "-" + strconv.Itoa(i)
					err = s.Put(t.Context(), store.Record{Name: name, Value: []byte("x")})
					line += " " + name
				}
				if err != nil {
					t.Error(err)
					return
				}
				fmt.Println(line)
			}
		})
	}
	running.Wait()
}

func TestKill9UnderLoad(t *testing.T) {
	if path := os.Getenv(childPath); path != "" {
		underLoad(t, open(t, path, nil))
		return
	}
	path, confirmed, granted := newPath(t), map[string]float64{}, map[string]bool{}
	for round := range 5 {
		cmd := child(t, path)
		out, err := cmd.StdoutPipe()
		must(t, errors.Join(err, cmd.Start()))
		for lines, n := bufio.NewScanner(out), 1; lines.Scan(); n++ {
			words := strings.Fields(lines.Text())
			if len(words) < 2 || words[0] != "charged" {
				t.Fatalf("the child said %q", lines.Text())
			}
			confirmed[words[1]]++
			if len(words) > 2 {
				granted[words[2]] = true
			}
			if n == 30+round*41 {
				must(t, cmd.Process.Kill())
			}
		}
		if err := cmd.Wait(); err == nil || !strings.Contains(err.Error(), "killed") {
			t.Fatalf("the child ended with %v", err)
		}

		s := open(t, path, nil)
		for worker := range workers {
			user, rules := strconv.Itoa(worker), loadRules()
			// The call that was under way may be there too, but only whole.
			stored := storecalls.Used(t, s, user, rules[0])
			if stored != confirmed[user] && stored != confirmed[user]+1 {
				t.Errorf("round %d: %v charges are stored, and %v were confirmed", round, stored, confirmed[user])
			}
			for _, rule := range rules[1:] {
				if used := storecalls.Used(t, s, user, rule); used != stored {
					t.Errorf("round %d: one counter has %v charges and another %v", round, stored, used)
				}
			}
			confirmed[user] = stored
		}
		records, err := s.List(t.Context(), "", "")
		for _, record := range records {
			delete(granted, record.Name)
		}
		if err != nil || len(granted) > 0 {
			t.Errorf("round %d: the records %v are lost (%v)", round, granted, err)
		}
		must(t, s.Close())
	}
}

// limitFiles makes writes past a size fail, as on a full disk.
func limitFiles(t *testing.T, size uint64) (lift func()) {
	var old syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &old))
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: size, Max: old.Max}))
	return func() { must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &old)) }
}

func TestAFullDisk(t *testing.T) {
	path := os.Getenv(childPath)
	if path == "" { // the limit holds for a whole process
		if out, err := child(t, newPath(t)).CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
	expectFull := func(doing string, err error) {
		t.Helper()
		if err == nil || errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), path) || !strings.Contains(err.Error(), syscall.EFBIG.Error()) {
			t.Fatalf("%s gave %v, want the path and the system's reason", doing, err)
		}
	}
	for _, room := range []int{100, 4 * os.Getpagesize()} {
		lift := limitFiles(t, uint64(room))
		_, err := Open(path, Options{})
		lift()
		expectFull("creating the file", err)
	}

	s, quota := unsynced(open(t, path, nil)), storecalls.Rule(store.FixedWindow, 1, time.Hour)
	lift := limitFiles(t, uint64(16*os.Getpagesize()))
	charged := 0
	for ; ; charged++ {
		if err := s.Decide(t.Context(), new(storecalls.Call(strconv.Itoa(charged), quota))); err != nil {
			expectFull("a charge", err)
			break
		}
	}
	expectFull("a record", s.Put(t.Context(), store.Record{Value: bytes.Repeat([]byte("x"), 20*os.Getpagesize())}))
	lift()

	expectIntact := func(s *Store) {
		t.Helper()
		for user := range charged + 1 {
			if got := storecalls.Used(t, s, strconv.Itoa(user), quota); (got == 1) != (user < charged) {
				t.Fatalf("user %d has %v in use, when %d were charged", user, got, charged)
			}
		}
		if records, err := s.List(t.Context(), "", ""); err != nil || len(records) > 0 || charged == 0 {
			t.Fatalf("there are %d records (%v) and %d charges", len(records), err, charged)
		}
	}
	expectIntact(s)
	expectIntact(afterCrash(t, s))
	storecalls.Decide(t, s, storecalls.Call(strconv.Itoa(charged), quota))
	charged++
	must(t, s.Close())
	expectIntact(open(t, path, nil))
}
