package bot_test

import (
	"strings"
	"testing"
)

func TestALimitWhoseNameIsNearAnUnlimitedCommandIsLogged(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	for _, name := range []string{"daily", "shop buy", "roll"} {
		r.Slash(name, "A command", "", say("ran"))
	}
	for _, name := range []string{"dialy", "shop", "roll", "rolls", "chat"} {
		r.Limit(name, "1/1h")
	}
	r.must(r.Start())
	r.logs("name=dialy nearest=daily")
	equal(t, "warnings", strings.Count(r.log.String(), "misspelt"), 1)
}
