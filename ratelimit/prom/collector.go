package prom

import (
	"cmp"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/breather/breather/ratelimit"
)

// Options configure a collector. The zero value works.
type Options struct {
	// MaxCommands bounds the command label. A path with a policy of its own always
	// has its own value, and so do the first MaxCommands others, 200 by default.
	// The rest count together as "(other)".
	MaxCommands int
}

// A Collector is a [prometheus.Collector] for one engine.
type Collector struct {
	engine      *ratelimit.Engine
	unsubscribe func()
	commands    commands

	calls, shadowDenials, violations, queued, storeErrors, reloads *prometheus.CounterVec

	queueWait     *prometheus.HistogramVec
	storeDuration prometheus.Histogram
	readings      []reading
}

// A reading is a metric that is taken from the engine's stats at each scrape.
type reading struct {
	desc  *prometheus.Desc
	kind  prometheus.ValueType
	value func(*ratelimit.Stats) float64
}

const (
	namespace = "breather_"
	noReason  = "none"
	applied   = "applied"
	refused   = "refused"
)

// New returns a collector that counts the engine's events from now until it is closed.
func New(engine *ratelimit.Engine, opts Options) *Collector {
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: namespace + name, Help: help}, labels)
	}
	c := &Collector{
		engine:        engine,
		calls:         counter("calls_total", "Calls that were decided.", "command", "outcome", "reason"),
		shadowDenials: counter("shadow_denials_total", "Denied calls that a shadow policy let run.", "command", "reason"),
		violations:    counter("violations_total", "Calls that a limit turned away while no penalty held.", "command"),
		queued:        counter("queued_calls_total", "Calls that began to wait in a queue.", "command"),
		storeErrors:   counter("store_errors_total", "Decisions at which the store failed, by whether a fallback decided.", "fallback"),
		reloads:       counter("reloads_total", "Policy changes that were applied or refused.", "result"),
		queueWait: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: namespace + "queue_wait_seconds",
			Help: "Time that queued calls waited until they ran or were turned away.",
			// Up to the longest timeout that a queue can have.
			Buckets: []float64{.1, .25, .5, 1, 2.5, 5, 10, 30, 60, 120, 300, 840},
		}, []string{"command"}),
		storeDuration: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: namespace + "store_duration_seconds",
			Help: "Time that the store took to decide a call.",
			// From the memory store's microsecond up to the three seconds that Discord allows.
			Buckets: []float64{1e-6, 1e-5, 1e-4, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 3},
		}),
		readings: readings(),
	}
	c.commands.create = c.newCommand
	c.commands.spare = cmp.Or(opts.MaxCommands, defaultMaxCommands)
	// Prometheus misses the first increase of a series that does not start at zero.
	c.storeErrors.WithLabelValues("true")
	c.storeErrors.WithLabelValues("false")
	c.reloads.WithLabelValues(applied)
	c.reloads.WithLabelValues(refused)
	c.unsubscribe = engine.Subscribe(c.receive)
	c.admitCommands()
	return c
}

func readings() []reading {
	desc := func(name, help string) *prometheus.Desc { return prometheus.NewDesc(namespace+name, help, nil, nil) }
	return []reading{
		{desc("queue_depth", "Calls that hold a place in a queue, waiting or running."), prometheus.GaugeValue,
			func(s *ratelimit.Stats) float64 { return float64(s.Queued) }},
		{desc("store_counters", "Live rate limit counters that this process holds."), prometheus.GaugeValue,
			func(s *ratelimit.Stats) float64 { return float64(s.Counters) }},
		{desc("store_memory_bytes", "Approximate size of the live counters."), prometheus.GaugeValue,
			func(s *ratelimit.Stats) float64 { return float64(s.Bytes) }},
		{desc("store_evictions_total", "Live counters that were dropped at a store's cap."), prometheus.CounterValue,
			func(s *ratelimit.Stats) float64 { return float64(s.Evictions) }},
		{desc("store_degraded", "Whether a store is deciding without its primary back end."), prometheus.GaugeValue,
			func(s *ratelimit.Stats) float64 {
				if s.Degraded {
					return 1
				}
				return 0
			}},
	}
}

// Close stops the counting of events. What was counted can still be collected.
func (c *Collector) Close() error {
	c.unsubscribe()
	return nil
}

// Describe implements [prometheus.Collector].
func (c *Collector) Describe(descs chan<- *prometheus.Desc) {
	for _, part := range c.parts() {
		part.Describe(descs)
	}
	for _, r := range c.readings {
		descs <- r.desc
	}
}

// Collect implements [prometheus.Collector].
func (c *Collector) Collect(metrics chan<- prometheus.Metric) {
	for _, part := range c.parts() {
		part.Collect(metrics)
	}
	stats := c.engine.Stats()
	for _, r := range c.readings {
		metrics <- prometheus.MustNewConstMetric(r.desc, r.kind, r.value(&stats))
	}
}

func (c *Collector) parts() []prometheus.Collector {
	return []prometheus.Collector{c.calls, c.shadowDenials, c.violations, c.queued, c.storeErrors, c.reloads, c.queueWait, c.storeDuration}
}

func (c *Collector) receive(event ratelimit.Event) {
	switch event.Kind {
	case ratelimit.EventAllowed, ratelimit.EventLimited, ratelimit.EventExempt:
		c.countCall(&event)
	case ratelimit.EventViolation:
		c.commands.of(event.Call.Command).violations.Inc()
	case ratelimit.EventQueued:
		c.queued.WithLabelValues(c.commands.of(event.Call.Command).label).Inc()
	case ratelimit.EventStoreError:
		c.storeErrors.WithLabelValues(strconv.FormatBool(event.Fallback)).Inc()
	case ratelimit.EventReload:
		if event.Err != nil {
			c.reloads.WithLabelValues(refused).Inc()
			return
		}
		c.reloads.WithLabelValues(applied).Inc()
		c.admitCommands()
	}
}

func (c *Collector) countCall(event *ratelimit.Event) {
	command := c.commands.of(event.Call.Command)
	d := &event.Decision
	switch {
	case d.Outcome == ratelimit.Allowed:
		command.allowed.Inc()
	case d.Reason == ratelimit.ReasonLimit:
		command.limited.Inc()
	default:
		c.calls.WithLabelValues(command.label, string(d.Outcome), cmp.Or(string(d.Reason), noReason)).Inc()
	}
	if d.Shadow && d.Outcome == ratelimit.Denied {
		c.shadowDenials.WithLabelValues(command.label, string(d.Reason)).Inc()
	}
	if event.Waited > 0 {
		c.queueWait.WithLabelValues(command.label).Observe(event.Waited.Seconds())
	}
	if event.Latency > 0 { // it is zero if the store was not asked
		c.storeDuration.Observe(event.Latency.Seconds())
	}
}

// admitCommands gives each path that has a policy its label, and so starts its series at zero.
func (c *Collector) admitCommands() {
	for _, path := range c.engine.Commands() {
		c.commands.admit(path)
	}
}

func (c *Collector) newCommand(label string) *command {
	return &command{
		label:      label,
		allowed:    c.calls.WithLabelValues(label, string(ratelimit.Allowed), noReason),
		limited:    c.calls.WithLabelValues(label, string(ratelimit.Denied), string(ratelimit.ReasonLimit)),
		violations: c.violations.WithLabelValues(label),
	}
}
