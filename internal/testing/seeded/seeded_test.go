package seeded_test

import (
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/seeded"
)

const childVariable = "SEEDED_TEST_CHILD"

// Flags belong to a process, so each case runs a failing property in a child and reads the seed from its report.
func TestSeed(t *testing.T) {
	if os.Getenv(childVariable) != "" {
		seeded.Check(t, func(t *rapid.T) { t.Fatal("falsified") })
	}
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	neutral := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "RAPID_") })
	for _, c := range []struct {
		name, want string
		args, env  []string
	}{
		{name: "fixed", want: "20260101"},
		{name: "flag", want: "7", args: []string{"-rapid.seed=7"}},
		{name: "variable", want: "8", env: []string{"RAPID_SEED=8"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			child := exec.CommandContext(t.Context(), self, append(c.args, "-test.run=^TestSeed$")...)
			child.Dir = t.TempDir()
			child.Env = slices.Concat(neutral, c.env, []string{childVariable + "=1"})
			report, err := child.CombinedOutput()
			if err == nil {
				t.Fatalf("a false property passed:\n%s", report)
			}
			if seed := regexp.MustCompile(`-rapid\.seed=(\d+)`).FindSubmatch(report); seed == nil || string(seed[1]) != c.want {
				t.Errorf("want seed %s in:\n%s", c.want, report)
			}
			if left, err := os.ReadDir(child.Dir); err != nil || len(left) > 0 {
				t.Errorf("files left behind: %v, %v", left, err)
			}
		})
	}
}
