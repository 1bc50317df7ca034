package policyfile

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/texts"
)

const schemaPath = "../../schema/limits.schema.json"

type schemaPart struct {
	Properties  map[string]schemaPart
	Definitions map[string]schemaPart
	Enum        []any
	Examples    []string
}

func readSchema(t *testing.T) (schema schemaPart) {
	t.Helper()
	data, err := os.ReadFile(schemaPath)
	if err == nil {
		err = json.Unmarshal(data, &schema)
	}
	if err != nil {
		t.Fatal(err)
	}
	return schema
}

// validator returns what an editor would say of a YAML text.
func validator(t *testing.T) func(text string) error {
	t.Helper()
	schema, err := jsonschema.NewCompiler().Compile(schemaPath)
	if err != nil {
		t.Fatal(err)
	}
	return func(text string) error {
		root, f := parseDocument([]byte(text))
		if f != nil {
			t.Fatalf("%s: %s", text, f.message)
		}
		return schema.Validate(asJSON(t, root))
	}
}

func asJSON(t *testing.T, n *yaml.Node) (value any) {
	switch n.Kind {
	case yaml.MappingNode:
		object := map[string]any{}
		for entry := range slices.Chunk(n.Content, 2) {
			object[entry[0].Value] = asJSON(t, entry[1])
		}
		return object
	case yaml.SequenceNode:
		list := []any{}
		for _, item := range n.Content {
			list = append(list, asJSON(t, item))
		}
		return list
	}
	if err := n.Decode(&value); err != nil {
		t.Fatal(err)
	}
	return value
}

func TestSchemaHasTheLoadersKeys(t *testing.T) {
	schema := readSchema(t)
	schema.Definitions["the file"] = schema
	for name, keys := range map[string][]string{
		"the file": keyNames(configKeys), "policyMap": keyNames(policyKeys), "roleMap": keyNames(roleKeys),
		"window": keyNames(windowKeys), "queue": keyNames(queueKeys), "escalation": keyNames(escalationKeys),
		"bypass": keyNames(bypassKeys), "schedule": keyNames(scheduleKeys), "denial": keyNames(messageKeys),
		"ceiling": append(keyNames(sharedKeys), "limit", "windows", "use"),
	} {
		slices.Sort(keys)
		if got := slices.Sorted(maps.Keys(schema.Definitions[name].Properties)); !slices.Equal(got, keys) {
			t.Errorf("%s: the schema has %v, the loader %v", name, got, keys)
		}
	}
	if got := schema.Definitions["locale"].Enum; fmt.Sprint(got) != fmt.Sprint(texts.Locales()) {
		t.Errorf("the schema has the locales %v, the loader %v", got, texts.Locales())
	}
	var all exemptions.Permissions
	for _, name := range schema.Definitions["permission"].Enum {
		bit, _ := exemptions.ParsePermission(name.(string))
		all |= bit
	}
	if all == 0 || all&(all+1) != 0 {
		t.Errorf("the schema's permissions leave a gap: %b", all)
	}
}

func TestAllThatTheSchemaOffersLoads(t *testing.T) {
	defined, validate := readSchema(t).Definitions, validator(t)
	fields := defined["policyMap"].Properties
	for format, part := range map[string]schemaPart{
		"default: {algorithm: %v}": fields["algorithm"], "default: {missing_scope: %v}": fields["missing_scope"],
		"default: {on_store_error: %v}": fields["on_store_error"], "default: {role_strategy: %v}": fields["role_strategy"],
		"default: {scope: %v}": defined["scope"], "default: {locked: %v}": defined["switch"],
		"default: {interval: %v}": defined["duration"], "default: {reset: '%v'}": defined["cron"],
		"default: {max_factor: %v}": defined["factor"],
		"default: {timezone: %v}":   defined["timezone"], "commands: {a: '%v'}": defined["line"],
		"bypass: {permissions: [%v]}": defined["permission"], "messages: {%v: Wait}": defined["locale"],
		"schedules: [{kind: %v, id: 1, start: '@daily', duration: 1h}]": defined["schedule"].Properties["kind"],
	} {
		offered := part.Enum
		for _, example := range part.Examples {
			offered = append(offered, example)
		}
		if len(offered) == 0 {
			t.Errorf("the schema offers nothing for %s", format)
		}
		for _, value := range offered {
			text := fmt.Sprintf(format, value)
			if problems, err := problemsOf(text), validate(text); problems != nil || err != nil {
				t.Errorf("%s\nloader: %v\nschema: %v", text, problems, err)
			}
		}
	}
}

// Every value is tried in every field, so that a type or a bound cannot drift.
func TestSchemaAndLoaderAgree(t *testing.T) {
	validate := validator(t)
	if err := validate(fixture(t, "limits.yaml")); err != nil {
		t.Error(err)
	}
	fields := map[string][]string{
		"%s: %s":                              keyNames(configKeys),
		"commands: {a: {queue: {%s: %s}}}":    keyNames(queueKeys),
		"commands: {a: {escalate: {%s: %s}}}": keyNames(escalationKeys),
		"bypass: {%s: %s}":                    keyNames(bypassKeys),
		"commands: {a: {%s: %s}}":             {"limit", "interval", "algorithm", "scope", "align", "reset", "escalate", "windows", "queue", "concurrent", "concurrent_scope", "refund", "roles", "mx"},
		// The rest of the policy leaves room for any amount.
		"commands: {a: {limit: 4000000/1s token cost 0.1, %s: %s}}": {"max", "burst", "cost", "max_factor", "interval_factor"},
	}
	values := []string{"null", "true", "off", "0", "-1", "0.5", "2", "101", "1000001", "5000000000", "''", "10s", "[]", "{}", "[2]", "{2: 1/s}", "{mx: 1}"}
	// The loader is the kinder in these, and only it can read a one-line form.
	differ := func(name, value string) bool {
		return name == "key_prefix" && value != "''" && value != "10s" || value == "10s" && slices.Contains([]string{"default", "ceiling", "limit"}, name)
	}
	for format, names := range fields {
		for _, name := range names {
			for _, value := range values {
				text := fmt.Sprintf(format, name, value)
				if problems, err := problemsOf(text), validate(text); (problems == nil) != (err == nil) && !differ(name, value) {
					t.Errorf("%s\nloader: %v\nschema: %v", text, problems, err)
				}
			}
		}
	}
}
