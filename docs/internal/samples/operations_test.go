package samples

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/prom"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/storeurl"
)

func runShard(ctx context.Context, session *discordgo.Session, id, count int, redisURL string) error {
	limits, err := storeurl.Open(redisURL, storeurl.Options{Fallback: true})
	if err != nil {
		return err
	}
	defer limits.Close()

	engine, err := ratelimit.New(ratelimit.Options{
		Store:     limits,
		KeyPrefix: "mybot:",
		Shards:    store.Shards{IDs: []int{id}, Count: count},
	})
	if err != nil {
		return err
	}
	defer engine.Close()

	session.ShardID, session.ShardCount = id, count
	b, err := bot.New(session, bot.Options{Engine: engine, Admin: true})
	if err != nil {
		return err
	}
	b.Slash("ping", "Check the bot", "3/1m", ping)
	return b.Run(ctx)
}

func TestShardsShareAUsersLimit(t *testing.T) {
	t.Parallel()
	d, url := discordAhead(t), "redis://"+redistest.Single(t)
	for id := range 2 {
		inBackground(t, func(ctx context.Context) error { return runShard(ctx, d.Session(), id, 2, url) })
	}
	ok(t, d.WaitReady(withTimeout(t), "ping"))

	// On a stalled machine Redis can miss its budget, and a shard then counts alone
	// for a while, as it should. So several users may have to try.
	for id := 100; id < 120; id++ {
		user := d.As(fmt.Sprint(id))
		for range 3 {
			expect(t, user.In(homeChannel).Slash("/ping"), "Pong")
		}
		if strings.Contains(expect(t, user.In(awayChannel).Slash("/ping"), "").Text(), cooldown) {
			return
		}
		time.Sleep(time.Second / 2)
	}
	t.Error("the second shard never knew what the first had counted")
}

func TestShardsInOneProcessShareAnEngine(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	engine := newEngine(t, ratelimit.Options{Now: d.Now})
	for id := range 2 {
		session := d.Session()
		session.ShardID, session.ShardCount = id, 2
		b, err := bot.New(session, bot.Options{Engine: engine, Admin: true, Now: d.Now})
		ok(t, err)
		b.Slash("ping", "Check the bot", "3/1m", ping)
		inBackground(t, b.Run)
	}
	ok(t, d.WaitReady(withTimeout(t), "ping"))

	expect(t, d.As(alice).In(homeChannel).Slash("/ping"), "Pong")
	exhaust(t, d.As(alice).In(awayChannel), "/ping", 2, "Pong")
}

func TestTheMetricsThatThePagesNameAreServed(t *testing.T) {
	t.Parallel()
	engine := newEngine(t, ratelimit.Options{Declared: map[string]ratelimit.Policy{"roll": ratelimit.MustParse("1/h shadow")}})
	mux := http.NewServeMux()

	collector := prom.New(engine, prom.Options{})
	defer collector.Close()
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector)
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))

	for range 2 {
		_, err := engine.Take(t.Context(), ratelimit.Call{Command: "roll", User: alice})
		ok(t, err)
	}
	scrape := httptest.NewRecorder()
	mux.ServeHTTP(scrape, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	for _, name := range []string{"operations.md", "recipes.md"} {
		page, err := os.ReadFile("../../../docs/" + name)
		ok(t, err)
		metrics := regexp.MustCompile(`breather_\w+`).FindAllString(string(page), -1)
		if len(metrics) == 0 {
			t.Errorf("%s names no metric", name)
		}
		for _, metric := range metrics {
			if !strings.Contains(scrape.Body.String(), "\n"+metric) {
				t.Errorf("%s names %s, which is not served", name, metric)
			}
		}
	}
}
