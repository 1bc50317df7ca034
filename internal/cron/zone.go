package cron

import (
	_ "embed" // for zoneNames
	"errors"
	"fmt"
	"path"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // a bare container has no zone files

	"github.com/breather/breather/internal/suggest"
)

// zoneNames lists what time/tzdata holds, which that package cannot tell.
//
//go:generate sh -c "unzip -Z1 $GOROOT/lib/time/zoneinfo.zip | grep -vx Factory | LC_ALL=C sort > zones.txt"
//go:embed zones.txt
var zoneNames string

type zoneLoader func() (*time.Location, error)

// zoneLoaders maps each lower-case name to a function that loads its zone once.
var zoneLoaders = sync.OnceValue(func() map[string]zoneLoader {
	loaders := map[string]zoneLoader{}
	for name := range strings.FieldsSeq(zoneNames) {
		loaders[strings.ToLower(name)] = sync.OnceValues(func() (*time.Location, error) { return time.LoadLocation(name) })
	}
	return loaders
})

// Zone returns the IANA time zone of that name, in any case. The empty name is UTC.
// Names that mean different things on different machines, such as "Local", are refused.
func Zone(name string) (*time.Location, error) {
	name = strings.TrimSpace(name)
	if name == "" {
		return time.UTC, nil
	}
	if strings.EqualFold(name, "Local") {
		return nil, errors.New(`time zone "Local" differs between machines: name one, such as "Europe/Berlin" or "UTC"`)
	}
	load, ok := zoneLoaders()[strings.ToLower(name)]
	if !ok {
		return nil, fmt.Errorf("unknown time zone %s%s", suggest.Quote(name), zoneHint(name))
	}
	return load()
}

// zoneHint goes by the city alone, since the region is often missing or wrong. It never offers
// abbreviations or fixed offsets: EST looks like PST but is another zone, and Etc/GMT+2
// is two hours behind GMT.
func zoneHint(name string) string {
	if city, known := cityOf[strings.ToUpper(name)]; known {
		return fmt.Sprintf(" (did you mean %q?)", city)
	}
	cities, zones := []string{"UTC"}, map[string]string{"UTC": "UTC"}
	for zone := range strings.FieldsSeq(zoneNames) {
		city := path.Base(zone)
		if city != zone && !strings.HasPrefix(zone, "Etc/") && len(city) > len("ACT") && zones[city] == "" {
			cities = append(cities, city)
			zones[city] = zone
		}
	}
	if city, ok := suggest.Nearest(path.Base(name), cities); ok && (zones[city] == "UTC" || !isAbbreviation(name)) {
		return fmt.Sprintf(" (did you mean %q?)", zones[city])
	}
	return ` (use a name such as "Europe/Berlin", "America/New_York" or "UTC")`
}

// isAbbreviation is true for a name such as ACWST, which is like a city's name only by chance.
func isAbbreviation(name string) bool {
	return len(name) <= len("ACWST") && strings.HasSuffix(strings.ToUpper(name), "T")
}
