package ratelimit

import (
	"context"

	"github.com/breather/breather/ratelimit/store"
)

// countInShadow is the second step of a call under a server's override of a shadow
// policy. The server's windows are enforced, and have decided the call. If they let
// it through, it now counts on the owner's windows that stay, which never stop it.
func (ev *evaluation) countInShadow(ctx context.Context) {
	if ev.policy.inShadow == nil || ev.req.Mode != store.Take || ev.decision.Outcome == Denied {
		return
	}
	second := ev.engine.startEvaluation(&ev.call)
	defer second.end()
	second.config = ev.config
	second.policy = ev.policy.inShadow
	second.exemptionReach = ev.exemptionReach
	second.call.Cost = partialOf(ev.decision, ev.cost).Granted
	if second.buildRequest(ctx) != nil || second.decide(ctx) != nil {
		return // the enforced decision stands
	}
	enforced := ev.decision
	shadow := second.decision
	// A shadow denial is what the owner wants reported. It would hide the amount of a partial take.
	if shadow.Outcome == Denied && second.cost == ev.cost {
		ev.decision = shadow
		ev.decision.otherStep = &enforced
	} else {
		ev.decision.otherStep = &shadow
	}
}
