package ratelimit_test

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
	"github.com/breather/breather/ratelimit/store"
)

// A sample sets one field, in the policy file's words, to a value that is not its default.
type sample struct {
	key, value string
	// beside are the keys of the same map without which the field has no effect.
	beside string
	// over is the command's declaration, if the field only undoes something.
	over string
	// explained is the field's name in an explanation, if that is not its key.
	explained string
}

// samples has each field of Policy, Window, Queue and Escalation by its Go name. A field
// that Policy and Window share has one sample, and is tested in both.
var samples = map[string]sample{
	"Max":         {key: "max", value: "7"},
	"Interval":    {key: "interval", value: "7s"},
	"Algorithm":   {key: "algorithm", value: "sliding-window"},
	"Scope":       {key: "scope", value: "guild"},
	"Burst":       {key: "burst", value: "70", beside: "algorithm: token-bucket"},
	"BurstFactor": {key: "burst_factor", value: "7"},
	"Align":       {key: "align", value: "true"},
	"Reset":       {key: "reset", value: `"0 7 * * *"`},
	"Timezone":    {key: "timezone", value: "Asia/Tokyo", beside: `reset: "0 7 * * *"`},
	"KeepCount":   {key: "keep_count", value: "true"},
	"By":          {key: "by", value: "channel"},
	"Escalate":    {key: "escalate", value: "true"},
	"ID":          {key: "id", value: "seven", beside: "max: 7", explained: "max"},

	"Off":          {key: "limit", value: `"off"`},
	"Windows":      {key: "windows", value: "[7/1m, 70/1h]", explained: "windows.w2.max"},
	"Cost":         {key: "cost", value: "7"},
	"Use":          {key: "use", value: "seven"},
	"Bucket":       {key: "bucket", value: "seven"},
	"Roles":        {key: "roles", value: "{" + gold + ": 7/1m}", explained: "max"},
	"RoleStrategy": {key: "role_strategy", value: "first"},
	"Upsell":       {key: "upsell", value: "true", beside: `roles: {"sku:7": 70/1m}`},
	"MissingScope": {key: "missing_scope", value: "skip"},
	"Queue":        {key: "queue", value: "true"},
	"Concurrent":   {key: "concurrent", value: "7"},
	"Refund":       {key: "refund", value: "true"},
	"Locked":       {key: "locked", value: "true"},
	"Shadow":       {key: "shadow", value: "true"},
	"OnStoreError": {key: "on_store_error", value: "deny"},
	"KeyPrefix":    {key: "key_prefix", value: `"seven:"`},
	"Store":        {key: "store", value: "seven"},
	"Message":      {key: "message", value: "Seven."},

	"MaxFactor":       {key: "max_factor", value: "7"},
	"IntervalFactor":  {key: "interval_factor", value: "70%"},
	"ConcurrentScope": {key: "concurrent_scope", value: "global", beside: "concurrent: 7"},
	"Formerly":        {key: "formerly", value: "seven"},

	"Queue.Off":         {key: "queue", value: "false", over: "queue"},
	"Queue.Size":        {key: "queue.size", value: "7"},
	"Queue.Timeout":     {key: "queue.timeout", value: "7s"},
	"Queue.Concurrency": {key: "queue.concurrency", value: "7"},
	"Queue.Defer":       {key: "queue.defer", value: "false"},
	"Queue.Ephemeral":   {key: "queue.ephemeral", value: "false"},

	"Escalate.Off":         {key: "escalate", value: "false", over: "escalate"},
	"Escalate.After":       {key: "escalate.after", value: "7"},
	"Escalate.Base":        {key: "escalate.base", value: "7s"},
	"Escalate.Multiplier":  {key: "escalate.multiplier", value: "7"},
	"Escalate.Steps":       {key: "escalate.steps", value: "7"},
	"Escalate.ForgetAfter": {key: "escalate.forget_after", value: "7h"},
	"Escalate.Decay":       {key: "escalate.decay", value: "7m"},
	"Escalate.Longest":     {key: "escalate.longest", value: "7m"},
}

// functions are the fields that only code can set, so no file or schema has them.
var functions = map[string]Policy{
	"CostFunc": {CostFunc: func(context.Context, Call) float64 { return 7 }},
	"KeyFunc":  {KeyFunc: func(context.Context, Call) string { return "seven" }},
}

// fieldNames lists a struct's exported fields, and those of the structs that they point to.
func fieldNames(of reflect.Type) (names []string) {
	for field := range of.Fields() {
		if !field.IsExported() {
			continue
		}
		names = append(names, field.Name)
		if field.Type.Kind() == reflect.Pointer && field.Type.Elem().Kind() == reflect.Struct {
			for _, inner := range fieldNames(field.Type.Elem()) {
				names = append(names, field.Name+"."+inner)
			}
		}
	}
	return names
}

func isSet(value reflect.Value, name string) bool {
	for part := range strings.SplitSeq(name, ".") {
		if value.IsZero() {
			return false
		}
		value = reflect.Indirect(value).FieldByName(part)
	}
	return !value.IsZero()
}

func TestNoPolicyFieldIsForgotten(t *testing.T) {
	for _, name := range fieldNames(reflect.TypeFor[Policy]()) {
		t.Run(name, func(t *testing.T) {
			if p, isFunction := functions[name]; isFunction {
				checkPrinted(t, p, Policy{})
				checkMerged(t, "default", p, Policy{})
				return
			}
			s := sampleOf(t, name)
			with, without := s.policies(t, "%s")
			if !isSet(reflect.ValueOf(with), name) {
				t.Fatal("the file's key does not set it (policyfile/policy.go)")
			}
			s.check(t, with, without, "policyMap", "")
		})
	}
	for _, name := range fieldNames(reflect.TypeFor[Window]()) {
		t.Run("Windows."+name, func(t *testing.T) {
			s := sampleOf(t, name)
			with, without := s.policies(t, "{windows: [%s, 700/7d]}")
			if !isSet(reflect.ValueOf(with.Windows[0]), name) {
				t.Fatal("the file's key does not set it (policyfile/policy.go)")
			}
			s.check(t, with, without, "window", "windows."+cmp.Or(with.Windows[0].ID, "w1")+".")
		})
	}
}

func sampleOf(t *testing.T, name string) sample {
	s, found := samples[name]
	if !found {
		t.Fatal(`add the field to samples; "Adding a policy field" in docs/architecture.md lists its other places`)
	}
	return s
}

// policies reads the sample's map into the format, with the field and without it.
func (s sample) policies(t *testing.T, format string) (with, without Policy) {
	read := func(pairs ...string) Policy {
		pairs = slices.DeleteFunc(pairs, func(pair string) bool { return pair == "" })
		text := fmt.Sprintf("commands: {ping: "+format+"}", "{"+strings.Join(pairs, ", ")+"}")
		config, err := policyfile.Parse("limits.yaml", []byte(text))
		if err != nil {
			t.Fatalf("the file cannot set it (policyfile/policy.go): %s: %v", text, err)
		}
		if problems := config.Source.Problems; len(problems) > 0 {
			t.Fatalf("the file cannot set it (policyfile/policy.go): %s: %v", text, problems)
		}
		return config.Commands["ping"]
	}
	if outer, inner, nested := strings.Cut(s.key, "."); nested {
		return read(s.beside, outer+": {"+inner+": "+s.value+"}"), read(s.beside, outer+": true")
	}
	return read(s.beside, s.key+": "+s.value), read(s.beside)
}

func (s sample) check(t *testing.T, with, without Policy, definition, prefix string) {
	checkInSchema(t, definition, s.key)
	checkPrinted(t, with, without)
	explanation := checkMerged(t, cmp.Or(s.over, "default"), with, without)
	name := prefix + cmp.Or(s.explained, s.key)
	if !slices.ContainsFunc(explanation.Fields, func(f ratelimit.Field) bool {
		return f.Name == name && (f.Layer == ratelimit.LayerFile || f.Layer == ratelimit.LayerRole)
	}) {
		t.Errorf("the explanation (compile_fields.go) or merging (compile_merge*.go) leaves out %s: %v", name, explanation.Fields)
	}
}

func checkInSchema(t *testing.T, definition, key string) {
	var schema struct {
		Definitions map[string]struct{ Properties map[string]json.RawMessage }
	}
	data, err := os.ReadFile("../schema/limits.schema.json")
	if err = cmp.Or(err, json.Unmarshal(data, &schema)); err != nil {
		t.Fatal(err)
	}
	if outer, inner, nested := strings.Cut(key, "."); nested {
		definition = cmp.Or(map[string]string{"escalate": "escalation"}[outer], outer)
		key = inner
	}
	if schema.Definitions[definition].Properties[key] == nil {
		t.Errorf("the schema has no %q in %q", key, definition)
	}
}

func checkPrinted(t *testing.T, with, without Policy) {
	if with.String() == without.String() {
		t.Errorf("printing leaves it out (policy_format.go): %s", with)
	}
}

// checkMerged returns the explanation of the policy as a file's layer over a declaration.
func checkMerged(t *testing.T, declared string, with, without Policy) ratelimit.Explanation {
	explain := func(code, file Policy) ratelimit.Explanation {
		opts := ping(code)
		opts.Stores = map[string]store.Store{"seven": newStore(t)}
		opts.Config = Config{Limiters: policies{"seven": line("7/1m")}, Commands: policies{"ping": file}}
		return newRig(t, opts).Explain(t.Context(), by(ann, having(gold)))
	}
	explanation := explain(line(declared), with)
	if explanation.Policy == explain(line(declared), without).Policy {
		t.Errorf("the summary (compile_summary.go) or merging (compile_merge*.go) leaves it out: %s", explanation.Policy)
	}
	// Any layer over "off" turns the limit on again.
	if under := explain(with, Policy{}); declared == "default" && !with.Off && under.Policy != explanation.Policy {
		t.Errorf("a layer that does not set it changes it (compile_merge*.go): %s, want %s", under.Policy, explanation.Policy)
	}
	return explanation
}
