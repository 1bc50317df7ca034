package sql_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/breather/breather/ratelimit/store/sqlstore"
)

const claimerVariable = "BREATHER_TEST_CLAIMER"

// A claimer is what a child process does: it claims a user's reward, many times at once.
type claimer struct {
	Database database
	User     string
	Claims   int
	// DieAt, if set, is the step at which the process kills itself. Each statement has
	// two steps: one before it, and one after.
	DieAt int
}

func (c claimer) command(t *testing.T) *exec.Cmd {
	t.Helper()
	encoded, err := json.Marshal(c)
	must(t, err)
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestClaimerProcess$")
	cmd.Env = append(os.Environ(), claimerVariable+"="+string(encoded))
	cmd.Stderr = os.Stderr
	return cmd
}

// TestClaimerProcess is the child process. It says "ready", and starts when its input ends.
func TestClaimerProcess(t *testing.T) {
	encoded := os.Getenv(claimerVariable)
	if encoded == "" {
		t.Skip("other tests run this one in a child process")
	}
	var c claimer
	must(t, json.Unmarshal([]byte(encoded), &c))
	p := c.Database.with(waitsForLocks).startSpied(t, sqlstore.Options{})
	ctx := t.Context()
	if c.DieAt > 0 {
		step := 0
		ctx = withSpy(ctx, func(string, bool) error {
			step++
			if step == c.DieAt {
				killSelf()
			}
			return nil
		})
	}
	fmt.Println("ready")
	_, _ = io.Copy(io.Discard, os.Stdin)

	var claims sync.WaitGroup
	for range c.Claims {
		claims.Go(func() {
			decision, err := p.Claim(ctx, c.User, payTo(ctx, c.User))
			if err != nil {
				t.Error(err)
			}
			fmt.Println("claim:", verdict(decision))
		})
	}
	claims.Wait()
}

func killSelf() {
	if self, err := os.FindProcess(os.Getpid()); err == nil {
		_ = self.Kill()
	}
	select {}
}

func TestAfterAKillAtAnyStepTheUserHasBothOrNeither(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		d.exec(t, createPayments)
		p := d.with(waitsForLocks).start(t, sqlstore.Options{})
		outcomes := map[int64]int{}
		for step := 1; ; step++ {
			user := strconv.Itoa(step)
			cmd := claimer{Database: d, User: user, Claims: 1, DieAt: step}.command(t)
			output, err := cmd.Output()
			if err == nil {
				break // the claim has fewer steps
			}
			if cmd.ProcessState == nil || cmd.ProcessState.Exited() {
				t.Fatalf("the child failed: %v\n%s", err, output)
			}
			paid := d.payments(t, user)
			outcomes[paid]++
			if cooling := !p.peek(by(user, "rewards.daily")).Allowed(); cooling != (paid == 1) {
				t.Fatalf("after a kill at step %d there are %d payments, and the cooldown is %t", step, paid, cooling)
			}
			_, err = p.Claim(t.Context(), user, payTo(t.Context(), user))
			if paid := d.payments(t, user); err != nil || paid != 1 {
				t.Fatalf("after a kill at step %d and a second claim there are %d payments (error %v)", step, paid, err)
			}
		}
		if outcomes[0] < 10 || outcomes[1] != 1 {
			t.Errorf("%d kills left neither and %d left both; want many, and the one after the commit", outcomes[0], outcomes[1])
		}
	})
}

func TestFiftyClaimsFromTwoProcessesPayOnce(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		d.exec(t, createPayments)
		var children []*exec.Cmd
		var starts []io.Closer
		var outputs []io.Reader
		for range 2 {
			cmd := claimer{Database: d, User: ann, Claims: 25}.command(t)
			input, err := cmd.StdinPipe()
			must(t, err)
			output, err := cmd.StdoutPipe()
			must(t, err)
			must(t, cmd.Start())
			lines := bufio.NewReader(output)
			if line, err := lines.ReadString('\n'); line != "ready\n" {
				t.Fatalf("the child says %q (error %v)", line, err)
			}
			children = append(children, cmd)
			starts = append(starts, input)
			outputs = append(outputs, lines)
		}
		for _, start := range starts {
			must(t, start.Close())
		}
		output, err := io.ReadAll(io.MultiReader(outputs...))
		must(t, err)
		for _, cmd := range children {
			if err := cmd.Wait(); err != nil {
				t.Fatalf("a child failed: %v\n%s", err, output)
			}
		}
		allowed := strings.Count(string(output), "claim: allowed")
		denied := strings.Count(string(output), "claim: limit")
		if paid := d.payments(t, ann); paid != 1 || allowed != 1 || denied != 49 {
			t.Errorf("%d claims were allowed, %d denied and %d paid; want 1, 49 and 1", allowed, denied, paid)
		}
	})
}

func TestTheExampleBotKeepsCooldownsInPostgres(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, sqlstore.PostgreSQL)
	_, url := d.source()
	dir := t.TempDir()
	program := filepath.Join(dir, "examplebot")
	if output, err := exec.CommandContext(t.Context(), "go", "build", "-C", "../..", "-o", program, "./cmd/examplebot").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	policy := filepath.Join(dir, "limits.yaml")
	must(t, os.WriteFile(policy, []byte("commands: {ping: {limit: 1/1h, on_store_error: deny}}"), 0o600))
	ping := func(url string) (string, error) {
		cmd := exec.CommandContext(t.Context(), program, "-store", url, "-policy", policy)
		cmd.Env = append(os.Environ(), "DISCORD_TOKEN=")
		cmd.Stdin = strings.NewReader("/ping\n")
		output, err := cmd.CombinedOutput()
		return string(output), err
	}
	for _, want := range []string{"Pong", "You are on cooldown"} {
		if output, err := ping(url); err != nil || !strings.Contains(output, want) {
			t.Fatalf("the bot does not say %q (error %v):\n%s", want, err, output)
		}
	}
	if output, err := ping("postgres://bot:hunter%zz2@" + d.Addr); err == nil || !strings.Contains(output, "store URL") || strings.Contains(output, "hunter") {
		t.Errorf("a bad URL gives the error %v:\n%s", err, output)
	}
}
