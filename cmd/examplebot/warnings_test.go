package main

import (
	"strings"
	"testing"

	"github.com/breather/breather/cmd/internal/cli"
)

func TestThePoliciesHaveNoWarnings(t *testing.T) {
	t.Parallel()
	var out strings.Builder
	if code := cli.Main(t.Context(), strings.Fields("check -strict -src . limits.yaml"), cli.Streams{Out: &out, Err: &out}); code != 0 {
		t.Errorf("exit %d:\n%s", code, &out)
	}
}
