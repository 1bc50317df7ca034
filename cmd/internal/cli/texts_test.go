package cli

import (
	"strings"
	"testing"

	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit/policyfile"
)

func TestThePrintedCatalogueLoads(t *testing.T) {
	var out, mistakes strings.Builder
	if code := Main(t.Context(), []string{"texts", "no"}, Streams{Out: &out, Err: &mistakes}); code != 0 {
		t.Fatalf("exit %d: %s", code, &mistakes)
	}
	config, err := policyfile.Parse("texts.yaml", []byte(out.String()))
	if err == nil {
		err = config.Check(nil)
	}
	if err != nil {
		t.Fatal(err)
	}
	loaded := config.Texts["no"]
	loaded["title"] = config.Messages["no"].Title
	loaded["text"] = config.Messages["no"].Text
	for _, group := range texts.Catalogue() {
		for _, text := range group.Texts {
			if got := loaded[string(text.Key)]; got != text.English {
				t.Errorf("%s loads as %q", text.Key, got)
			}
		}
	}
}
