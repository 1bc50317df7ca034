package ratelimit

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// releasedKinds are the kinds that a released process reads at version 1, with the fields
// that it reads. It skips a record of any other name. This list never changes.
var releasedKinds = []struct {
	kind         *recordKind
	value        reflect.Type
	name, fields string
}{
	{&grantKind, reflect.TypeFor[grantValue](), "grant", "v by expires reason"},
	{&overrideKind, reflect.TypeFor[overrideValue](), "override", "v by at limit"},
	{&freshCountKind, reflect.TypeFor[freshCountValue](), "fresh", "v expires"},
	{&wakeKind, reflect.TypeFor[wakeValue](), "wake", "v at"},
}

func TestAReleasedProcessReadsARecordInFullOrNotAtAll(t *testing.T) {
	for _, released := range releasedKinds {
		var fields []string
		for field := range released.value.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			fields = append(fields, name)
		}
		got := fmt.Sprintf("%s v%d: %s", released.kind.name, released.kind.version, strings.Join(fields, " "))
		if want := released.name + " v1: " + released.fields; got != want {
			t.Errorf("a kind is %q, and a released process reads %q: add a new kind instead", got, want)
		}
		if !slices.Contains(recordKinds, released.kind) {
			t.Errorf("recordKinds lacks %q", released.name)
		}
	}
	for _, kind := range recordKinds {
		if kindOf([]string{kind.name}) != kind {
			t.Errorf("two kinds are named %q, so one would be read as the other", kind.name)
		}
		if kind.version == 2 {
			t.Errorf("%q has version 2, which a released process can take for version 1: use 3", kind.name)
		}
	}
}

func TestEveryKindOfRecordHasAFixture(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil {
		t.Fatal(err)
	}
	var fixtures []byte
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		fixtures = append(fixtures, data...)
	}
	for _, kind := range recordKinds {
		row := regexp.MustCompile(fmt.Sprintf(`%s \| \S* \| %s[: ].* \| \{"v":%d\b`, rulesTable, kind.name, kind.version))
		if !row.Match(fixtures) {
			t.Errorf("no file in testdata has a record of kind %q at version %d: add one, and a test that writes and reads it", kind.name, kind.version)
		}
	}
}
