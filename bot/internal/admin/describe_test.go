package admin

import (
	"testing"
	"time"

	"github.com/breather/breather/ratelimit"
)

// A Thursday.
var newYear = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func TestSchedulesInWords(t *testing.T) {
	const irregular = "between one reset and the next, which is on "
	for _, c := range []struct{ spec, zone, want string }{
		{"@daily", "UTC", "a day, from midnight UTC"},
		{"30 6 * * ?", "America/New_York", "a day, from 06:30 New York time"},
		{"0 12 * * *", "Etc/GMT+5", "a day, from noon in the time zone Etc/GMT+5"},
		{"0 18 * * fri", "Europe/Berlin", "a week, from Friday at 18:00 Berlin time"},
		{"0 0 * * 7", "UTC", "a week, from Sunday at midnight UTC"},
		{"0 0 * * 1-5", "UTC", "a day from Monday to Friday, from midnight UTC, with the weekend counted as Friday"},
		{"@monthly", "UTC", "a month, from the 1st at midnight UTC"},
		{"0 9 12 * *", "UTC", "a month, from the 12th at 09:00 UTC"},
		{"0 0 24 dec *", "UTC", "a year, from 24 December at midnight UTC"},
		{"@hourly", "UTC", "an hour, from the full hour UTC"},
		{"15 * * * *", "UTC", "an hour, from 15 minutes past the hour UTC"},
		{"*/5 * * * *", "UTC", "every 5 minutes, by the clock"},
		{"* * * * *", "UTC", "a minute, by the clock"},
		{"0 */6 * * *", "UTC", "every 6 hours, from midnight UTC"},
		{"*/7 * * * *", "UTC", irregular + "<t:1767226020:f>"},
		{"0 */5 * * *", "UTC", irregular + "<t:1767243600:f>"},
		{"0 0 31 * *", "UTC", irregular + "<t:1769817600:f>"},
		{"0 0 15 * FRI", "UTC", irregular + "<t:1767312000:f>"},
		{"0 * * * FRI", "UTC", irregular + "<t:1767312000:f>"},
	} {
		if got := describeSchedule(c.spec, c.zone, newYear); got != c.want {
			t.Errorf("%s in %s is %q, want %q", c.spec, c.zone, got, c.want)
		}
	}
}

func TestLimitsInWords(t *testing.T) {
	inServer := &task{Commands: &Commands{Now: func() time.Time { return newYear }}, guild: "100"}
	for line, want := range map[string]string{
		"1/1m":                  "once a minute",
		"2/7d per member":       "twice a week for each member",
		"3/90m per channel":     "3 times every 1 hour and 30 minutes for everyone in a channel together",
		"1/1500ms":              "once every 1.5 seconds",
		"10/1m sliding":         "10 times in any minute",
		"10/1h token burst 40":  "10 times an hour, coming back gradually, up to 40 at once",
		"1/10s, 9/1d per guild": "once every 10 seconds, and 9 times a day for the whole server together",
		"1/1s escalate":         "once a second; longer waits for those who keep trying",
		"queue":                 "the usual rate; a use that comes too soon waits its turn",
		"1/1d by option:target": "once a day, counted separately for each `target`",
		"1/1d keep":             "once a day, where a wait that has begun keeps its end even if the period changes",
		"3 ever keep":           "3 times ever",
		"2 at once per global":  "at most 2 running at once for all servers together",
		"off":                   "no limit",
		"default":               "the bot's own limit",
	} {
		if got := inServer.describeOverride(ratelimit.Override{Command: "ping", Limit: line}); got != want {
			t.Errorf("%s is %q, want %q", line, got, want)
		}
	}
}
