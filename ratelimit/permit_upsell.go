package ratelimit

import (
	"context"
	"slices"
)

// SKUs lists the paid tiers in a command's role map, in its order.
func (e *Engine) SKUs(command string) []string { return e.config.Load().command(command).skus() }

// Upsell returns what to offer for a call that was denied: the first SKU in the role
// map that the caller lacks, and with which the call would run at once. It returns ""
// if there is none, if the policy lacks [Policy.Upsell], or if the store does not answer.
//
// It charges nothing, and reads the store once for each SKU that it tries.
func (e *Engine) Upsell(ctx context.Context, call Call, denial Decision) string {
	if denial.Allowed() || denial.Outage != nil || denial.policy == nil || !denial.policy.merged.upsell.value {
		return ""
	}
	owned := slices.Clip(call.SKUs)
	for _, sku := range e.SKUs(call.Command) {
		if slices.Contains(owned, sku) {
			continue
		}
		call.SKUs = append(owned, sku)
		d, err := e.Preview(ctx, call)
		if err != nil || d.Outage != nil {
			return ""
		}
		// With the same policy the SKU changed nothing, and the wait has simply ended.
		if d.Allowed() && d.policy != denial.policy {
			return sku
		}
	}
	return ""
}
