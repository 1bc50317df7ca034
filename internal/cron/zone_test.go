package cron

import (
	"strings"
	"testing"
)

func TestZone(t *testing.T) {
	for name, want := range map[string]string{"": "UTC", "utc": "UTC", " europe/BERLIN ": "Europe/Berlin"} {
		if zone, err := Zone(name); err != nil || zone.String() != want {
			t.Errorf("Zone(%q) = %v, %v; want %s", name, zone, err, want)
		}
	}
	for name, want := range map[string]string{
		"Local":        "differs between machines",
		"Europe/Berln": `unknown time zone "Europe/Berln" (did you mean "Europe/Berlin"?)`,
		"Eruope/Paris": `did you mean "Europe/Paris"?`,
		"new york":     `did you mean "America/New_York"?`,
		"UTX":          `did you mean "UTC"?`,
		"PST":          `did you mean "America/Los_Angeles"?`,
		"CEST":         `did you mean "Europe/Berlin"?`,
		"SAST":         "use a name such as",
		"GMT+2":        "use a name such as",
		"localtime":    "unknown time zone",
		"right/UTC":    "unknown time zone",
		"Europe":       "unknown time zone",
	} {
		if _, err := Zone(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Zone(%q): %v; want an error with %s", name, err, want)
		}
	}
}

func TestEveryListedZoneLoadsOnce(t *testing.T) {
	for name := range strings.FieldsSeq(zoneNames) {
		zone, err := Zone(name)
		if err != nil || zone.String() != name {
			t.Errorf("Zone(%q) = %v, %v", name, zone, err)
		}
		if again, _ := Zone(strings.ToUpper(name)); again != zone {
			t.Errorf("%s was loaded twice", name)
		}
	}
}
