package ratelimit

import (
	"context"

	"github.com/breather/breather/ratelimit/store"
)

// countInShadow is the second step of a call under a server's override of a shadow
// policy. The server's windows are enforced, and have decided the call. If they let
// it through, it now counts on the owner's windows that stay, which never stop it.
func (ev *evaluation) countInShadow(ctx context.Context, d *Decision) {
	if ev.req.Mode != store.Take || d.Outcome == Denied {
		return
	}
	second := ev.startInShadow(partialOf(*d, ev.cost).Granted)
	defer second.end()
	var shadow Decision
	if second.buildRequest(ctx) != nil || second.decide(ctx, &shadow) != nil {
		return // the enforced decision stands
	}
	// A shadow denial is what the owner wants reported. It would hide the amount of a partial take.
	if shadow.Outcome == Denied && second.cost == ev.cost {
		shadow.otherStep = new(*d)
		*d = shadow
	} else {
		d.otherStep = new(shadow)
	}
}

// startInShadow starts an evaluation of the prepared call under the owner's windows that are in shadow.
func (ev *evaluation) startInShadow(cost float64) *evaluation {
	shadow := ev.engine.startEvaluation(&ev.call)
	shadow.config = ev.config
	shadow.policy = ev.policy.inShadow
	shadow.exemptionReach = ev.exemptionReach
	shadow.call.Cost = cost
	return shadow
}
