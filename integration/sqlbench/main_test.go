package main

import (
	"errors"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/cmd/integration/internal/dbserver"
)

func TestEveryMeasurementRuns(t *testing.T) {
	var out strings.Builder
	err := run(t.Context(), &out, settings{rows: 10, users: 20, rounds: 1, round: time.Millisecond})
	if errors.Is(err, dbserver.ErrNotInstalled) && os.Getenv("BREATHER_REQUIRE_SQL") == "" {
		t.Skip(err)
	}
	if rows := regexp.MustCompile(`(?m)^\| ([14] \|.* [0-9.]+|one .* (yes|no)) \|$`).FindAllString(out.String(), -1); err != nil || len(rows) != 10 {
		t.Errorf("got %d rows of 10 (error %v):\n%s", len(rows), err, &out)
	}
}
