// Package acceptance replays whole scenarios, from policy file to decision, on any store.
//
// Each file in testdata holds a policy file and the steps of a trace. A step's
// "want" lists fields that its result must have.
package acceptance

import (
	"bytes"
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/cmd/internal/simulate"
	"github.com/breather/breather/ratelimit/policyfile"
	"github.com/breather/breather/ratelimit/store"
)

//go:embed testdata/*.json
var files embed.FS

// A Case is one scenario.
type Case struct {
	Name   string
	Policy []byte
	Trace  []byte

	about string
	wants []map[string]json.RawMessage
}

// Cases returns every scenario.
func Cases(t testing.TB) (cases []Case) {
	t.Helper()
	names, err := fs.Glob(files, "testdata/*.json")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range names {
		c, err := readCase(name)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		cases = append(cases, c)
	}
	return cases
}

func readCase(name string) (Case, error) {
	var file struct {
		About  string
		Policy json.RawMessage
		Steps  []map[string]json.RawMessage
	}
	data, err := files.ReadFile(name)
	if err == nil {
		err = json.Unmarshal(data, &file)
	}
	if err != nil {
		return Case{}, err
	}
	c := Case{Name: strings.TrimSuffix(path.Base(name), ".json"), Policy: file.Policy, about: file.About}
	for _, step := range file.Steps {
		var want map[string]json.RawMessage
		if err := json.Unmarshal(step["want"], &want); err != nil {
			return Case{}, err
		}
		delete(step, "want")
		line, err := json.Marshal(step)
		if err != nil {
			return Case{}, err
		}
		c.Trace = fmt.Appendf(c.Trace, "%s\n", line)
		c.wants = append(c.wants, want)
	}
	return c, nil
}

// Check compares the output of "breather simulate -json" with what the case wants.
func (c Case) Check(t testing.TB, output []byte) {
	t.Helper()
	results := bytes.Split(bytes.TrimSpace(output), []byte("\n"))
	if len(results) != len(c.wants) {
		t.Fatalf("%d results for %d steps:\n%s", len(results), len(c.wants), output)
	}
	steps := bytes.Split(c.Trace, []byte("\n"))
	for i, want := range c.wants {
		var got map[string]json.RawMessage
		if err := json.Unmarshal(results[i], &got); err != nil {
			t.Fatalf("result %d: %v", i+1, err)
		}
		for field, value := range want {
			if !bytes.Equal(got[field], value) {
				t.Errorf("%s\nstep %d: %s\ngot %s, want %s: %s", c.about, i+1, steps[i], results[i], field, value)
			}
		}
	}
}

// Run replays each case on a store of its own. open returns an empty store that
// tells the time by now, and has t close it.
func Run(t *testing.T, open func(t *testing.T, now func() time.Time) store.Store) {
	t.Helper()
	for _, c := range Cases(t) {
		t.Run(c.Name, func(t *testing.T) {
			config, err := policyfile.Parse(c.Name, c.Policy)
			if err != nil {
				t.Fatal(err)
			}
			opts := simulate.Options{
				Policies: simulate.Policies{Config: config},
				Open:     func(now func() time.Time) store.Store { return open(t, now) },
			}
			var output bytes.Buffer
			encoder := json.NewEncoder(&output)
			err = simulate.Run(t.Context(), opts, bytes.NewReader(c.Trace), func(r simulate.Result) error { return encoder.Encode(r) })
			if err != nil {
				t.Fatal(err)
			}
			c.Check(t, output.Bytes())
		})
	}
}
