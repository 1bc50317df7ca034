package cron

import (
	"fmt"
	"slices"
	"strings"
)

// cityOf maps the abbreviations that people use to a zone that follows the same clocks all year.
// Those with several meanings, such as IST, are left out. CST is taken as North America's.
var cityOf = func() map[string]string {
	cities := map[string]string{}
	for city, abbreviations := range map[string]string{
		"America/New_York":    "ET EST EDT EASTERN",
		"America/Chicago":     "CT CST CDT CENTRAL",
		"America/Denver":      "MT MST MDT MOUNTAIN",
		"America/Los_Angeles": "PT PST PDT PACIFIC",
		"America/Anchorage":   "AKST AKDT",
		"America/Sao_Paulo":   "BRT",
		"Europe/London":       "BST",
		"Europe/Lisbon":       "WEST",
		"Europe/Berlin":       "CEST MEZ MESZ",
		"Europe/Athens":       "EEST",
		"Europe/Moscow":       "MSK",
		"Asia/Tokyo":          "JST",
		"Asia/Seoul":          "KST",
		"Asia/Singapore":      "SGT",
		"Australia/Perth":     "AWST",
		"Australia/Adelaide":  "ACST ACDT",
		"Australia/Sydney":    "AET AEST AEDT",
		"Pacific/Auckland":    "NZST NZDT",
	} {
		for name := range strings.FieldsSeq(abbreviations) {
			cities[name] = city
		}
	}
	return cities
}()

// ZoneWarning returns a warning for a zone that loads, and is mistaken for one with summer time. Otherwise it returns "".
func ZoneWarning(name string) string {
	name = strings.ToUpper(strings.TrimSpace(name))
	fixed, mistaken := map[string]string{"EST": "America/Panama", "MST": "America/Phoenix"}[name]
	if !mistaken {
		return ""
	}
	return fmt.Sprintf("%s has no summer time, so it is an hour out for most of the year (write %q, or %q for no summer time)", name, cityOf[name], fixed)
}

// EveryMinuteWarning returns a warning for a schedule whose minute is "*" while a later field is not. Otherwise it returns "".
func EveryMinuteWarning(spec string) string {
	words, err := split(spec)
	if err != nil || !isWildcard(words[0]) || !slices.ContainsFunc(words, func(word string) bool { return !isWildcard(word) }) {
		return ""
	}
	hours, err := fields[1].simplify(words[1])
	if err != nil {
		return ""
	}
	listed := strings.Split(hours, ",")
	slices.Sort(listed)
	count := len(slices.Compact(listed))
	meant := slices.Concat([]string{"0"}, words[1:])
	if slices.Contains(listed, "*") {
		count = 24
		meant[1] = "0"
	}
	return fmt.Sprintf(`%q fires every minute, %d times on each day that it matches (write %q; the fields are minute, hour, day of the month, month and weekday)`,
		strings.Join(words, " "), 60*count, strings.Join(meant, " "))
}
