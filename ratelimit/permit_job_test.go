package ratelimit_test

import (
	"context"
	"fmt"
	"sync"
	"testing/synctest"
	"time"

	"github.com/breather/breather/ratelimit"
)

// A job is a call of Do on its own goroutine.
type job struct {
	cancel context.CancelFunc

	mu       sync.Mutex
	story    string
	waiting  ratelimit.Waiting
	decision ratelimit.Decision
	err      error
}

// do starts a job that takes a while, and returns once it runs, waits or has ended.
func (r *rig) do(call Call, takes time.Duration, options ...func(*ratelimit.Job)) *job {
	ctx, cancel := context.WithCancel(r.ctx)
	j := &job{cancel: cancel}
	note := func(what string, change func()) {
		j.mu.Lock()
		defer j.mu.Unlock()
		change()
		if j.story != "" && what != "" {
			j.story += ", "
		}
		j.story += what
	}
	work := ratelimit.Job{
		Run: func(ctx context.Context, _ ratelimit.Decision) error {
			note(fmt.Sprint("ran at ", time.Since(r.start)), func() {})
			if takes == 0 {
				return nil // timers that are due at once, in parallel, crash the race detector under synctest
			}
			select {
			case <-time.After(takes):
			case <-ctx.Done():
			}
			return nil
		},
		Queued: func(w ratelimit.Waiting) error {
			note("queued", func() { j.waiting = w })
			return nil
		},
	}
	for _, option := range options {
		option(&work)
	}
	go func() {
		defer cancel()
		d, err := r.Do(ctx, call, work)
		var ending string
		if err != nil {
			ending = err.Error()
		} else if !d.Allowed() {
			ending = fmt.Sprint(d.Reason, " at ", time.Since(r.start))
		}
		note(ending, func() { j.decision, j.err = d, err })
	}()
	synctest.Wait()
	return j
}

// String tells what has become of the job, as in "queued, ran at 10s".
func (j *job) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.story
}

// stories checks each job against its story.
func (r *rig) stories(jobs []*job, want ...string) {
	r.t.Helper()
	synctest.Wait()
	equal(r.t, "number of jobs", len(jobs), len(want))
	for i, j := range jobs {
		equal(r.t, fmt.Sprint("job ", i+1), j, want[i])
	}
}

func (r *rig) story(j *job, want string) {
	r.t.Helper()
	r.stories([]*job{j}, want)
}

// burst starts n quick jobs, one after another at the same instant.
func (r *rig) burst(n int, call Call) (jobs []*job) {
	for range n {
		jobs = append(jobs, r.do(call, 0))
	}
	return jobs
}

func queued(text string, q ratelimit.Queue) Policy {
	return edit(text, func(p *Policy) { p.Queue = &q })
}
