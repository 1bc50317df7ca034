package admin

import (
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/internal/cron"
)

// describeSchedule says how often a count starts again, as in "a day, from midnight UTC".
// For a schedule that has no short and exact wording, it gives the next reset.
func describeSchedule(spec, zoneName string, now time.Time) string {
	const irregular = "between one reset and the next"
	zone, err := cron.Zone(zoneName)
	if err != nil {
		return irregular
	}
	schedule, err := cron.Parse(spec, zone)
	if err != nil {
		return irregular
	}
	// A schedule prints as its five fields, in upper case and with "@daily" written out.
	f := strings.Fields(strings.ReplaceAll(schedule.String(), "?", "*"))
	fields := cronFields{minute: f[0], hour: f[1], day: f[2], month: f[3], weekday: f[4]}
	if text := fields.describe(describeZone(zoneName)); text != "" {
		return text
	}
	return fmt.Sprintf("%s, which is on %s", irregular, markup.Absolute(schedule.Next(now)))
}

type cronFields struct{ minute, hour, day, month, weekday string }

// describe returns "" if the schedule is not of a common shape.
func (f cronFields) describe(zone string) string {
	everyDay := f.day == "*" && f.month == "*" && f.weekday == "*"
	minute, oneMinute := wholeNumber(f.minute)
	hour, oneHour := wholeNumber(f.hour)
	minutes := evenStep(f.minute, 60)
	hours := evenStep(f.hour, 24)
	switch {
	case oneMinute && oneHour:
		return f.describeDays(clockTime(hour, minute) + " " + zone)
	case !everyDay:
		return ""
	case minutes > 0 && hours == 1:
		return every(time.Duration(minutes)*time.Minute) + ", by the clock"
	case oneMinute && hours == 1 && minute == 0:
		return "an hour, from the full hour " + zone
	case oneMinute && hours == 1:
		return fmt.Sprintf("an hour, from %s past the hour %s", count(minute, "minute"), zone)
	case oneMinute && hours > 1:
		return fmt.Sprintf("%s, from %s %s", every(time.Duration(hours)*time.Hour), clockTime(0, minute), zone)
	default:
		return ""
	}
}

// describeDays is describe for a schedule that has one time of day.
func (f cronFields) describeDays(at string) string {
	const shortestMonth = 28
	date, oneDate := wholeNumber(f.day)
	oneDate = oneDate && date <= shortestMonth && f.weekday == "*"
	month, oneMonth := namedNumber(f.month, 1, "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC")
	weekday, oneWeekday := namedNumber(f.weekday, 0, "SUN MON TUE WED THU FRI SAT")
	everyDate := f.day == "*" && f.month == "*"
	switch {
	case everyDate && f.weekday == "*":
		return "a day, from " + at
	case everyDate && oneWeekday:
		return fmt.Sprintf("a week, from %s at %s", time.Weekday(weekday%7), at)
	case everyDate && (f.weekday == "1-5" || f.weekday == "MON-FRI"):
		return fmt.Sprintf("a day from Monday to Friday, from %s, with the weekend counted as Friday", at)
	case oneDate && f.month == "*":
		return fmt.Sprintf("a month, from the %s at %s", ordinal(date), at)
	case oneDate && oneMonth:
		return fmt.Sprintf("a year, from %d %s at %s", date, time.Month(month), at)
	default:
		return ""
	}
}

func wholeNumber(field string) (int, bool) {
	n, err := strconv.Atoi(field)
	return n, err == nil
}

// namedNumber also reads the names of the values from first upwards.
func namedNumber(field string, first int, names string) (int, bool) {
	if i := slices.Index(strings.Fields(names), field); i >= 0 {
		return first + i, true
	}
	return wholeNumber(field)
}

// evenStep returns N for "*/N" and 1 for "*". It returns 0 for any other field, and for
// a step that does not divide the field's size, because the last period is then shorter.
func evenStep(field string, size int) int {
	if field == "*" {
		return 1
	}
	text, hasStep := strings.CutPrefix(field, "*/")
	if step, isNumber := wholeNumber(text); hasStep && isNumber && size%step == 0 {
		return step
	}
	return 0
}

func clockTime(hour, minute int) string {
	switch {
	case hour == 0 && minute == 0:
		return "midnight"
	case hour == 12 && minute == 0:
		return "noon"
	default:
		return fmt.Sprintf("%02d:%02d", hour, minute)
	}
}

func ordinal(date int) string {
	switch date {
	case 1, 21:
		return strconv.Itoa(date) + "st"
	case 2, 22:
		return strconv.Itoa(date) + "nd"
	case 3, 23:
		return strconv.Itoa(date) + "rd"
	default:
		return strconv.Itoa(date) + "th"
	}
}

// describeZone gives "New York time" for America/New_York. A name such as Etc/GMT+5 stays
// whole, because its sign is the opposite of what people expect.
func describeZone(name string) string {
	switch {
	case name == "" || name == "UTC" || name == "Etc/UTC":
		return "UTC"
	case !strings.Contains(name, "/") || strings.HasPrefix(name, "Etc/"):
		return "in the time zone " + markup.Escape(name)
	default:
		return strings.ReplaceAll(path.Base(name), "_", " ") + " time"
	}
}
