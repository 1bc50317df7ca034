package payload

import (
	"bytes"
	"encoding/json"
	"time"
)

// An Entitlement is as Discord sends it with an interaction. discordgo drops them.
type Entitlement struct {
	ID       string    `json:"id"`
	SKU      string    `json:"sku_id"`
	Guild    string    `json:"guild_id"`
	Starts   time.Time `json:"starts_at"`
	Ends     time.Time `json:"ends_at"`
	Deleted  bool      `json:"deleted"`
	Consumed bool      `json:"consumed"`
}

// Entitlements returns those of an interaction that hold at a time, in a server or a DM.
// It leaves out one that it cannot read, because that might have ended.
func Entitlements(raw []byte, guild string, now time.Time) (valid []Entitlement) {
	if !bytes.Contains(raw, []byte(`"sku_id"`)) {
		return nil // as for most interactions, which then need no second decoding
	}
	var event struct {
		Entitlements []json.RawMessage `json:"entitlements"`
	}
	if json.Unmarshal(raw, &event) != nil {
		return nil
	}
	for _, item := range event.Entitlements {
		var e Entitlement
		if json.Unmarshal(item, &e) == nil && e.holds(guild, now) {
			valid = append(valid, e)
		}
	}
	return valid
}

func (e *Entitlement) holds(guild string, now time.Time) bool {
	running := !now.Before(e.Starts) && (e.Ends.IsZero() || now.Before(e.Ends))
	return running && e.SKU != "" && !e.Deleted && !e.Consumed && (e.Guild == "" || e.Guild == guild)
}
