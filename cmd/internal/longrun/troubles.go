package longrun

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

// A trouble happens in the middle of a burst of calls.
type trouble struct {
	name string
	// happen returns when the trouble is over.
	happen func(*run)
	// affectsStore keeps the owner's resets out of the burst, because the store
	// might carry one out after the bot has answered.
	affectsStore bool
}

// troublesOf lists those of every run, and then those of its store.
func troublesOf(setup Setup) []trouble {
	troubles := []trouble{
		{name: "a reload", happen: (*run).reload},
		{name: "a bad policy file", happen: (*run).reloadMistake},
		{name: "a restart", happen: (*run).restart},
		{name: "a request to reconnect", happen: func(r *run) { r.resumeAfter(r.discord.Reconnect) }},
		{name: "a lost connection", happen: func(r *run) { r.resumeAfter(func() { r.discord.Disconnect(1006) }) }},
		{name: "failing requests", happen: (*run).failRequests},
		{name: "rate-limited requests", happen: (*run).limitRequests},
		{name: "slow requests", happen: (*run).slowRequests},
	}
	for _, fault := range setup.Faults {
		troubles = append(troubles, trouble{name: fault.Name, happen: func(r *run) { r.suffer(fault) }, affectsStore: true})
	}
	return troubles
}

func (r *run) reload() {
	r.policyVersion++
	r.saveAndAwait(policyText(r.policyVersion), func(e ratelimit.Event) bool { return e.Err == nil })
}

func (r *run) reloadMistake() {
	r.saveAndAwait(policyText(r.policyVersion)+"celing: 1/1s\n", func(e ratelimit.Event) bool { return e.Err != nil })
	r.reload()
}

// saveAndAwait saves the policy file, and waits until each bot has reported that.
func (r *run) saveAndAwait(text string, expected func(ratelimit.Event) bool) {
	var reports []context.Context
	for _, s := range r.shards {
		reported, report := context.WithCancel(context.Background())
		defer report()
		unsubscribe := s.process.engine.SubscribeTo(ratelimit.EventReload, func(e ratelimit.Event) {
			if expected(e) {
				report()
			}
		})
		defer unsubscribe()
		reports = append(reports, reported)
	}
	r.findings.addError(r.savePolicy(text))
	for _, reported := range reports {
		r.await("a reload", func() bool { return reported.Err() != nil })
	}
}

// restart replaces the last shard while its calls wait and run. The first shard is never
// restarted, so that what it fails to free adds up.
func (r *run) restart() {
	s := r.shards[shardCount-1]
	s.reachable.Lock()
	defer s.reachable.Unlock()
	r.findings.addError(s.process.stop())
	r.findings.addError(r.start(s))
}

// resumeAfter breaks the gateway's connections, and waits until each bot has resumed.
func (r *run) resumeAfter(breakConnections func()) {
	var resumes []context.Context
	for _, s := range r.shards {
		resumed, resume := context.WithCancel(context.Background())
		defer resume()
		s.process.session.AddHandlerOnce(func(*discordgo.Session, *discordgo.Resumed) { resume() })
		resumes = append(resumes, resumed)
	}
	breakConnections()
	for _, resumed := range resumes {
		r.await("a resume", func() bool { return resumed.Err() != nil })
	}
}

var answerRoutes = []string{"/interactions/*", "/webhooks/*", "/channels/*"}

// inject gives each route that carries answers the fault, for a moment.
func (r *run) inject(fault bottest.Fault) {
	for _, fault.Path = range answerRoutes {
		defer r.discord.Inject(fault)()
	}
	time.Sleep(300 * time.Millisecond)
}

// One request in a row fails, because a bot cannot be asked to outlast any number.
func (r *run) failRequests() {
	for _, status := range []int{http.StatusInternalServerError, http.StatusBadGateway, http.StatusServiceUnavailable} {
		r.inject(bottest.Fault{Status: status, Times: 1})
	}
}

func (r *run) limitRequests() {
	const times = 2
	r.injected429s.Store(int64(times * len(answerRoutes)))
	r.inject(bottest.Fault{Status: http.StatusTooManyRequests, RetryAfter: 100 * time.Millisecond, Times: times})
}

func (r *run) slowRequests() { r.inject(bottest.Fault{Delay: 150 * time.Millisecond}) }

// suffer lets a store's fault happen. An outage lasts until both bots use the store again,
// which they must do by themselves.
func (r *run) suffer(fault Fault) {
	began := time.Now()
	r.findings.addError(fault.Happen())
	if !fault.IsOutage {
		return
	}
	for _, s := range r.shards {
		r.await("the end of an outage", func() bool { return reachesStore(s.process.engine) })
	}
	r.ledger.outages.add(span{began, time.Now()})
}

// reachesStore tries enough keys to meet each node of a Cluster, and each connection of a pool.
func reachesStore(engine *ratelimit.Engine) bool {
	const keys = 30
	var tries sync.WaitGroup
	var failures list[error]
	for key := range keys {
		tries.Go(func() {
			d, err := engine.Check(context.Background(), fmt.Sprint("probe", key), ratelimit.Policy{Max: 1e6, Interval: time.Second})
			if err != nil || d.Outage != nil {
				failures.add(err)
			}
		})
	}
	tries.Wait()
	return len(failures.all()) == 0 && !engine.Stats().Degraded
}

func (r *run) await(what string, holds func() bool) {
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.findings.addf("timed out waiting for %s", what)
			return
		}
	}
}
