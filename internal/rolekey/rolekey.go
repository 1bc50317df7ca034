// Package rolekey reads the keys of a role map: a role's ID, a tier or a paid tier.
package rolekey

import (
	"fmt"
	"strings"

	"github.com/breather/breather/internal/suggest"
)

const (
	// Tier starts the name of a tier that the bot's own code assigns.
	Tier = "tier:"
	// SKU starts the ID of something that the bot sells through Discord.
	SKU = "sku:"
)

// Check refuses a key that no caller could match.
func Check(key string) error {
	tier, isTier := strings.CutPrefix(key, Tier)
	sku, isSKU := strings.CutPrefix(key, SKU)
	switch {
	case isDigits(key), isTier && tier != "", isSKU && isDigits(sku):
		return nil
	case isSKU:
		return fmt.Errorf("%s is not a SKU's ID (copy it from the Developer Portal, under Monetization)", suggest.Quote(sku))
	default:
		return fmt.Errorf("%s is not a role ID (copy the ID in Discord's developer mode, or write %sNAME for a tier or %sID for a paid one)",
			suggest.Quote(key), Tier, SKU)
	}
}

// Normalize allows any letter case in a prefix, and spaces after it. A tier's name
// keeps its case, because it is the bot's own.
func Normalize(written string) string {
	kind, name, _ := strings.Cut(written, ":")
	if prefix := strings.ToLower(kind) + ":"; kind != written && (prefix == Tier || prefix == SKU) {
		return prefix + strings.TrimSpace(name)
	}
	return written
}

// SKUs returns the IDs of the SKUs among the keys.
func SKUs(keys []string) (ids []string) {
	for _, key := range keys {
		if id, isSKU := strings.CutPrefix(key, SKU); isSKU {
			ids = append(ids, id)
		}
	}
	return ids
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }
