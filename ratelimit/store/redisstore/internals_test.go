package redisstore

import (
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit/store"
)

func TestMulAddDivIsExact(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	source := joinLua("common", "muldiv") + "return { mulAddDiv(ARGV[2] + 0, ARGV[3] + 0, ARGV[4] + 0, ARGV[5] + 0) }"
	ofAnySize := rapid.Custom(func(t *rapid.T) int64 {
		top := int64(1) << rapid.SampledFrom([]int{1, 8, 20, 26, 27, 33, 40, 51, 52}).Draw(t, "bits")
		return top - rapid.Int64Range(0, top).Draw(t, "below")
	})
	seeded.Check(t, func(rt *rapid.T) {
		for range 10 {
			a, b, c, d := ofAnySize.Draw(rt, "a"), ofAnySize.Draw(rt, "b"), ofAnySize.Draw(rt, "c"), max(ofAnySize.Draw(rt, "d"), 1)
			q, r := big.NewInt(a), new(big.Int)
			q.Mul(q, big.NewInt(b)).Add(q, big.NewInt(c)).DivMod(q, big.NewInt(d), r)
			want := []int64{q.Int64(), r.Int64()}
			if q.Cmp(big.NewInt(int64(store.Forever))) >= 0 {
				want = []int64{int64(store.Forever), 0}
			}
			if got, err := client.Eval(t.Context(), source, nil, "", a, b, c, d).Int64Slice(); !slices.Equal(got, want) {
				rt.Fatalf("(%d*%d+%d)/%d = %v (%v), want %v", a, b, c, d, got, err, want)
			}
		}
	})
}

func TestScriptsAndGoHaveTheSameConstants(t *testing.T) {
	files, err := luaFiles.ReadDir("lua")
	if err != nil {
		t.Fatal(err)
	}
	unused := luaConstants()
	for _, file := range files {
		text, _ := luaFiles.ReadFile("lua/" + file.Name())
		for _, name := range luaConstantName.FindAllString(string(text), -1) {
			if _, defined := luaConstants()[name]; !defined {
				t.Errorf("%s uses %s, which is not defined", file.Name(), name)
			}
			delete(unused, name)
		}
	}
	if len(unused) > 0 {
		t.Errorf("no script uses %v", unused)
	}
}

func anyKey(t *rapid.T) store.Key {
	text := func() string {
		pieces := []string{"a", "f", "p", "=", ":", "{", "}", "%", "%7B", "*", "[", `\`, "rl:", "lease:", "\xff", "policy", "fixed-window"}
		return strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 3).Draw(t, "text"), "")
	}
	return store.Key{
		Series: store.Series{
			Prefix: text(), Origin: store.Origin(text()), Bucket: text(), Scope: store.Scope(text()),
			Window: text(), Algorithm: store.Algorithm(text()), Period: text(),
		},
		Subject:  store.Subject{Guild: text(), User: text(), ID: text()},
		Offender: text(),
	}
}

func TestNamesParseBack(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		key := anyKey(t)
		name := nameOf(counterMarker, &key)
		if got, ok := parseName(name); !ok || got != key {
			t.Fatalf("%q parses as %q (%t), want %q", name, got, ok, key)
		}
		for _, other := range append(tableNames(key.Prefix), nameOf(leaseMarker, &key), name+":") {
			if _, ok := parseName(other); ok {
				t.Fatalf("%q is taken for a counter", other)
			}
		}
	})
}

func TestSlotsAreRedisClustersOwn(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Server(t, "--cluster-enabled", "yes").Addr())
	seeded.Check(t, func(rt *rapid.T) {
		key := anyKey(rt)
		want := slotOf(nameOf(counterMarker, &key))
		key.Prefix, key.Offender = "{other}", "{someone}"
		name := nameOf(counterMarker, &key)
		if got, err := client.ClusterKeySlot(t.Context(), name).Result(); got != int64(want) {
			rt.Fatalf("Redis puts %q in slot %d (%v), want %d", name, got, err, want)
		}
	})
}

func TestPartsGoFromNarrowToWide(t *testing.T) {
	rule := store.NewRule(store.Series{Bucket: "ping"}, store.Limit{})
	req := &store.Request{Lease: &store.Lease{Key: store.Key{Subject: store.Subject{Guild: "2"}}}}
	for _, subject := range []store.Subject{{}, {Guild: "2"}, {User: "1"}, {ID: "3"}, {Guild: "2", User: "1"}, {Guild: "2", ID: "4"}} {
		req.Counters = append(req.Counters, store.Counter{Rule: rule, Subject: subject})
	}
	var got string
	for _, part := range (budgetedStore{store: &Store{cluster: &redis.ClusterClient{}}}).parts(req) {
		got += fmt.Sprint(part.Counters, part.Lease)
	}
	if want := "[2 4] false[3] false[1 5] true[0] false"; got != want {
		t.Errorf("the parts are %s, want %s", got, want)
	}
}

func TestScanPatternIsNarrow(t *testing.T) {
	got := scanPattern("a*{b}:", store.Filter{User: "7?", Guild: "8"})
	if want := `a\*%7Bb%7D:rl:{*7%3F*`; got != want {
		t.Errorf("the pattern is %s, want %s", got, want)
	}
}

func TestTheSendersTakeAWholeBurstAtOnceInEqualShares(t *testing.T) {
	for burst, want := range map[int][]int{
		minShare:     {minShare},
		minShare + 1: {minShare, 1},
		64:           {22, 22, 20},
		200:          {67, 67, 66},
	} {
		q := &nodeQueue{link: &link{store: &Store{ctx: t.Context()}}, inFlight: make(chan struct{}, senders), calls: make(chan *call, burst)}
		for range burst {
			q.calls <- &call{}
		}
		var got []int
		for len(q.calls) > 0 {
			got = append(got, len(q.nextCalls(nil)))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%d calls were sent as %v, want %v", burst, got, want)
		}
	}
}
