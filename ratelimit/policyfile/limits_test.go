package policyfile

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/seeded"
)

// fill repeats a piece up to the largest size that a file may have.
func fill(start, piece, end string) string {
	return start + strings.Repeat(piece, (maxSize-len(start)-len(end))/len(piece)) + end
}

func nested(levels int) string {
	return "x-a: " + strings.Repeat("[", levels-1) + strings.Repeat("]", levels-1)
}

func commands(n int, policy string) string {
	var text strings.Builder
	text.WriteString("commands:\n")
	for i := range n {
		fmt.Fprintf(&text, "  c%d: %s\n", i, policy)
	}
	return text.String()
}

func bomb(format string) string {
	text := "x-0: &a0 {max: 1}\n"
	for i := range 12 {
		text += fmt.Sprintf("x-%d: &a%d "+format+"\n", i+1, i+1, strings.Repeat(fmt.Sprintf("*a%d, ", i), 9))
	}
	return text + "default: *a12"
}

type excess struct{ name, text, want string }

const tooMany = "keys, values and comments"

var seventeen = "  a: {windows: [" + strings.Repeat("1/s, ", 17) + "]}"

func excesses() []excess {
	return []excess{
		{"size", fill("commands: {}\n#", "x", "") + "x", "larger than 4 MiB"},
		{"alias bomb", bomb("[%s]"), "with its aliases expanded"},
		{"merge bomb", bomb("{<<: [%s]}"), "with its aliases expanded"},
		{"long alias", "x-a: &a " + strings.Repeat("x", 1<<20) + "\nx-b: [*a, *a, *a]", "with its aliases expanded"},
		{"alias loop", "default: &a {<<: *a}", "refer to itself"},
		{"33 levels", nested(33), "32 levels"},
		{"20000 levels", nested(20000), "32 levels"},
		{"deep JSON", strings.Repeat("[", 5000) + strings.Repeat("]", 5000), "32 levels"},
		{"17 windows", "commands:\n" + seventeen, "at most 16 windows"},
		{"windows on a line", "default: " + strings.Repeat("1/s,", 16) + "1/s", "at most 16 windows"},
		{"long line", "default: 1/" + strings.Repeat("1s", maxLine), "longer than 4096 bytes"},
		{"many nodes", "x-a: {" + strings.Repeat("a,", maxNodes/2) + "}", tooMany},
		{"many comments", strings.Repeat("#\n\n", maxNodes/commentNodes+1), tooMany},
		{"endless mistakes", commands(2*maxProblems, "5"), "too many problems"},
	}
}

// costliestExcesses make the loader read as much as it ever does before it refuses.
func costliestExcesses() []excess {
	return []excess{
		{"17 windows at the end", commands(100_000, "3/10s") + seventeen, "at most 16 windows"},
		{"endless line", fill("default: 1/", "1s", ""), "longer than 4096 bytes"},
		{"tiny values", fill("x-a: [", "a,", "]"), tooMany},
		{"tiny keys", fill("x-a: {", "a,", "}"), tooMany},
		{"tiny items", fill("x-a:\n", "-\n", ""), tooMany},
		{"tiny JSON", fill("[", "1,", "1]"), tooMany},
		{"tiny comments", fill("a: 1\n", "#\n\n", ""), tooMany},
		{"tiny documents", fill("", "---\n", ""), tooMany},
		{"the most nodes, then depth", "x-b:\n" + strings.Repeat("- a\n", maxNodes-100) + nested(33), "32 levels"},
		{"the most comments, then depth", "x-b:\n" + strings.Repeat("- a #\n", maxNodes/5-100) + nested(33), "32 levels"},
		{"the most JSON, then depth", "[" + strings.Repeat(`"",`, maxNodes/2-100) + nested(33)[len("x-a:"):] + "]", "32 levels"},
	}
}

func (e excess) check(t testing.TB) {
	t.Helper()
	if got := problemsOf(e.text); len(got) == 0 || !strings.Contains(got[len(got)-1].Message, e.want) {
		t.Errorf("%s: got %.200v, want %q", e.name, got, e.want)
	}
}

func TestExcessIsRefused(t *testing.T) {
	for _, e := range excesses() {
		e.check(t)
	}
}

func TestTheLimitsThemselvesLoad(t *testing.T) {
	mustParse(t, fill("commands: {}\n", "# a, b: - c\n", ""))
	mustParse(t, nested(32))
	mustParse(t, "default: {windows: ["+strings.Repeat("1/s, ", 16)+"]}")
	mustParse(t, "default: "+strings.Repeat("1/s, ", 16)+"queue")
}

func TestNodeEstimateIsNeverLow(t *testing.T) {
	var count func(n *yaml.Node) int
	count = func(n *yaml.Node) int {
		total := 1
		for _, child := range n.Content {
			total += count(child)
		}
		return total
	}
	pieces := []string{"a", "a,", ",", ": ", ":", "? ", "- ", "-\n", "[", "]", "{", "}", "\n", " ", `"`, "#", "&a ", "[a],", "{a},", "{a: 1,a},", "a: 1,"}
	seeded.Check(t, func(t *rapid.T) {
		for range 15 {
			ends := rapid.SampledFrom([][2]string{{"", ""}, {"[", "]"}, {"{", "}"}}).Draw(t, "ends")
			piece := strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 1, 4).Draw(t, "piece"), "")
			text := []byte(ends[0] + strings.Repeat(piece, 20) + ends[1])
			var document yaml.Node
			if yaml.Unmarshal(text, &document) != nil {
				continue
			}
			estimate := 4 // the document, and what no mark comes before or after
			for line := range bytes.Lines(text) {
				estimate += nodesAtMost(line)
			}
			if built := count(&document); built > estimate {
				t.Fatalf("%q has %d nodes, estimated at %d", text, built, estimate)
			}
		}
	})
}

// BenchmarkRefusal shows the time and memory that a file past the limits costs.
func BenchmarkRefusal(b *testing.B) {
	for _, e := range append(excesses(), costliestExcesses()...) {
		b.Run(e.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				e.check(b)
			}
		})
	}
}

// BenchmarkLoad shows that the time for each command, the engine's check included, stays level.
func BenchmarkLoad(b *testing.B) {
	for _, n := range []int{100, 1000, 10_000} {
		b.Run(fmt.Sprint(n, " commands"), func(b *testing.B) {
			text := commands(n, "{limit: 3/10s, scope: member, roles: {1180000000000000001: 5/10s}}")
			for b.Loop() {
				if problems := problemsOf(text); problems != nil {
					b.Fatal(problems)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*n), "µs/command")
		})
	}
}
