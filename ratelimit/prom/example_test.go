package prom_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/prom"
)

func Example() {
	engine, err := ratelimit.New(ratelimit.Options{Declared: map[string]ratelimit.Policy{"ping": ratelimit.MustParse("3/h")}})
	if err != nil {
		log.Fatal(err)
	}
	defer engine.Close()

	collector := prom.New(engine, prom.Options{})
	defer collector.Close()
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector)
	metrics := promhttp.HandlerFor(registry, promhttp.HandlerOpts{})

	for range 4 {
		if _, err := engine.Take(context.Background(), ratelimit.Call{Command: "ping", User: "1"}); err != nil {
			log.Fatal(err)
		}
	}
	page := httptest.NewRecorder()
	metrics.ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	for line := range strings.Lines(page.Body.String()) {
		if strings.HasPrefix(line, "breather_calls_total") {
			fmt.Print(line)
		}
	}
	// Output:
	// breather_calls_total{command="ping",outcome="allowed",reason="none"} 3
	// breather_calls_total{command="ping",outcome="denied",reason="limit"} 1
}
