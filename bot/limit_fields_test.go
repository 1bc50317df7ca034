package bot_test

import (
	"reflect"
	"testing"
	"time"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
)

func TestAPolicyAddsToALimitAsInTheFile(t *testing.T) {
	t.Parallel()
	daily := []ratelimit.Window{{Max: 100, Interval: 24 * time.Hour}}
	for _, c := range []struct {
		limit, keys string
		fields      ratelimit.Policy
		want        string // the policy, or a part of the error
		refused     bool
	}{
		{"3/10s queue 10", "queue: {timeout: 5s}", ratelimit.Policy{Queue: &ratelimit.Queue{Timeout: 5 * time.Second}}, "3/10s queue 10 for 5s", false},
		{"3/10s queue 10", "queue: false", ratelimit.Policy{Queue: &ratelimit.Queue{Off: true}}, "3/10s (queue false)", false},
		{"1/day", `reset: "@daily"`, ratelimit.Policy{Reset: "@daily"}, "1/reset (reset @daily)", false},
		{"per guild", "windows: [100/day]", ratelimit.Policy{Windows: daily}, "100/1d per guild", false},
		{"3/10s queue 10", "windows: [100/day]", ratelimit.Policy{Windows: daily}, "windows: would replace the rate", true},
		{"3/10s, 9/h", "max: 5", ratelimit.Policy{Max: 5}, "would change nothing", true},
	} {
		config, fileErr := policyfile.Parse("limits.yaml", []byte(`commands: {ping: {limit: "`+c.limit+`", `+c.keys+"}}"))
		r := newRig(t, setup{})
		r.Add(bot.Command{Name: "ping", Description: "Ping", Limit: c.limit, Policy: &c.fields, Handler: sayRan})
		if c.refused {
			errorHas(t, fileErr, c.want)
			errorHas(t, r.Start(), c.want)
			continue
		}
		r.must(fileErr)
		r.must(r.Start())
		declared, _ := r.Engine().Declaration("ping")
		equal(t, "the policy", declared.String(), c.want)
		if inFile := config.Commands["ping"]; !reflect.DeepEqual(declared, inFile) {
			t.Errorf("the code gives %v, and the file %v", declared, inFile)
		}
	}
}
