package admin

import (
	"fmt"
	"slices"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
)

func (t *task) status() (*reply.Data, error) {
	member, err := t.memberOption()
	if err != nil {
		return nil, err
	}
	path, err := t.commandOption()
	if err != nil {
		return nil, err
	}
	paths := t.commandsUnder(path)
	if path != "" && (len(paths) == 1 || !t.isGroup(path)) {
		data, err := t.statusOf(member, paths[0])
		if err == nil {
			t.notePaidTiers(data, member, paths[:1])
		}
		return data, err
	}
	lines, exempt, err := t.summarizeWithFunctions(member, paths)
	if lines == nil {
		lines = []string{"Nothing is limited for them."}
	}
	data := embed(blue, "Status", append([]string{fmt.Sprintf("%s on %s, in this channel:", markup.User(member.User), t.label(path))}, lines...)...)
	var reasons []string
	for _, e := range exempt {
		reasons = append(reasons, t.whyExempt(e))
		if why := t.whyNoEffect(e.Grant); why != "" {
			reasons = append(reasons, "It has no effect, because "+why+".")
		}
	}
	addField(data, "Exempt", slices.Compact(reasons))
	t.notePaidTiers(data, member, paths)
	return data, err
}
