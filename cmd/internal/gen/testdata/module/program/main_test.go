package main

import (
	"slices"
	"testing"

	"github.com/breather/breather/directives"
	"github.com/breather/breather/ratelimit"
)

func TestMainKeepsItsNameUnderTest(t *testing.T) {
	engine := must(ratelimit.New(ratelimit.Options{}))
	must(directives.Wrap(engine, "1/h", local))
	if got := engine.Commands(); !slices.Equal(got, []string{"main.local"}) {
		t.Errorf("declared %q", got)
	}
}
