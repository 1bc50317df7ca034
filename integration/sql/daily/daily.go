package daily

import (
	"cmp"
	"context"
	"database/sql"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

// Rewards pays a user once in each cooldown. The engine's store is Limits, which is on DB.
type Rewards struct {
	DB     *sql.DB
	Limits *sqlstore.Store
	Engine *ratelimit.Engine
}

// Claim takes the cooldown and calls pay in one transaction. After an error the user has both or neither.
func (r Rewards) Claim(ctx context.Context, user string, pay func(*sql.Tx) error) (ratelimit.Decision, error) {
	tx, err := r.DB.BeginTx(ctx, nil)
	if err != nil {
		return ratelimit.Decision{}, err
	}
	defer func() { _ = tx.Rollback() }()

	decision, err := r.Engine.Take(r.Limits.WithTx(ctx, tx), ratelimit.Call{Command: "rewards.daily", User: user})
	if err := cmp.Or(err, decision.Outage); err != nil {
		return ratelimit.Decision{}, err
	}
	if decision.Allowed() {
		if err := pay(tx); err != nil {
			return ratelimit.Decision{}, err
		}
	}
	// A denial is committed too, which keeps its violation.
	if err := tx.Commit(); err != nil {
		return ratelimit.Decision{}, err
	}
	return decision, nil
}
