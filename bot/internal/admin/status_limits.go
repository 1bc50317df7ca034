package admin

import (
	"cmp"
	"slices"
	"strings"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

// limits has a line for each limit that applies to a call.
func (t *task) limits(s commandState) (lines []string) {
	x := s.why
	if x.Server != "" {
		lines = append(lines, "Set "+t.whereIn(x.ServerChannel)+": "+t.describe(serversLimit(x)))
	}
	if x.AllCommandsWindows != nil {
		lines = append(lines, "Set "+t.whereIn(x.AllCommandsChannel)+" on all commands together: "+t.describe(allCommandsLimit(x)))
	}
	switch owners := t.describe(ownersLimit(x)); {
	case ownersLimit(x).isEmpty():
	case x.Shadow:
		lines = append(lines, "The bot's own, on trial and not enforced: "+owners)
	case s.defaultLock != "":
		lines = append(lines, "The bot's own: "+owners+". Only its owner can unlock it, because "+s.defaultLock+".")
	case x.Locked:
		lines = append(lines, "The bot's own, locked by its owner: "+owners)
	default:
		lines = append(lines, "The bot's own: "+owners)
	}
	if x.CeilingWindows != nil {
		lines = append(lines, "The bot's overall limit on all commands together: "+t.describe(ceilingLimit(x)))
	}
	return lines
}

// layers says which layer set each part of the limit, leaving out those that nobody set.
func (t *task) layers(x ratelimit.Explanation) (lines []string) {
	fields := x.Fields
	if x.Server != "" {
		isFactor := func(f ratelimit.Field) bool { return f.Name == "max_factor" || f.Name == "interval_factor" }
		fields = slices.DeleteFunc(slices.Clone(x.ServerFields), isFactor) // none applies to a server's limit
	}
	var order []string
	set := map[string][]string{}
	for _, f := range fields {
		part := t.partName(f)
		layer := t.layerName(f)
		if f.Layer == ratelimit.LayerBuiltIn || part == "" || slices.Contains(set[layer], part) {
			continue
		}
		if set[layer] == nil {
			order = append(order, layer)
		}
		set[layer] = append(set[layer], part)
	}
	for _, layer := range order {
		lines = append(lines, markup.Cut(layer+": "+strings.Join(set[layer], ", "), markup.MaxField/2))
	}
	return lines
}

// partName says what a field decides. It is empty for one that tells only of the owner's set-up.
// The bot's owners get the field as the policy file has it.
func (t *task) partName(f ratelimit.Field) string {
	name := f.Name
	if rest, listed := strings.CutPrefix(name, "windows."); listed {
		_, name, _ = strings.Cut(rest, ".")
	}
	name, _, _ = strings.Cut(name, ".")
	if t.botWide && !slices.Contains([]string{"key_prefix", "store", "message", "on_store_error"}, name) {
		return markup.Code(f.Name + " " + f.Value)
	}
	switch name {
	case "limit":
		return "that there is no limit"
	case "max", "interval", "reset", "timezone", "burst", "burst_factor", "max_factor", "interval_factor":
		return "how often"
	case "algorithm", "align", "keep_count":
		return "how uses come back"
	case "scope", "by", "bucket":
		return "what counts together"
	case "cost":
		return "what a use costs"
	case "escalate":
		return "longer waits"
	case "queue":
		return "waiting in turn"
	case "concurrent", "concurrent_scope":
		return "how many run at once"
	case "locked":
		return "whether you can loosen it"
	case "shadow":
		return "whether it is enforced"
	default:
		return ""
	}
}

func (t *task) layerName(f ratelimit.Field) string {
	names := map[ratelimit.Layer]string{
		ratelimit.LayerDefault: "The bot's default",
		ratelimit.LayerLimiter: "The bot's preset " + markup.Code(f.From),
		ratelimit.LayerCode:    "The bot's code",
		ratelimit.LayerFile:    "The bot's settings",
		ratelimit.LayerServer:  "This server",
		ratelimit.LayerRole:    "The limit for " + t.mention(exemptions.Role, f.From),
	}
	return cmp.Or(names[f.Layer], "The bot's owner")
}

// counterName labels a balance.
func counterName(r ratelimit.Result) string {
	switch {
	case r.Ceiling:
		return "The bot's overall limit"
	case r.AllCommands:
		return "All commands together"
	case r.Interval == 0:
		return "Until the next reset"
	case r.Interval == ratelimit.Ever:
		return "In all"
	default:
		return "Per " + period(r.Interval)
	}
}
