package cli

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"io"
	"strings"

	"github.com/breather/breather/internal/texts"
)

type catalogue struct{}

func (catalogue) usage() string {
	return `usage: breather texts [LOCALE]

Prints every text that a member can see, in English, as the "messages" of a policy file.
Translate those that you want, and delete the rest. LOCALE is one of Discord's, such as
de or pt-BR, and defaults to en-US.
`
}

func (catalogue) define(*flag.FlagSet) {}

func (catalogue) run(_ context.Context, args []string, std Streams) error {
	if len(args) > 1 {
		return usageError("give one LOCALE")
	}
	locale, err := texts.ParseLocale(cmp.Or(strings.Join(args, ""), "en-US"))
	if err != nil {
		return usageError(err.Error())
	}
	var file strings.Builder
	fmt.Fprintf(&file, "messages:\n  %q:", locale) // without quotes, some readers take "no" for false
	for _, group := range texts.Catalogue() {
		fmt.Fprintf(&file, "\n    # %s\n", group.About)
		if len(group.Shared) > 0 {
			fmt.Fprintf(&file, "    # Each may also have {%s}.\n", strings.Join(group.Shared, "}, {"))
		}
		for _, text := range group.Texts {
			fmt.Fprintf(&file, "    %s: %q\n", text.Key, text.English)
		}
	}
	_, err = io.WriteString(std.Out, file.String())
	return err
}
