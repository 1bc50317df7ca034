package roles_test

import (
	"fmt"
	"slices"

	"github.com/breather/breather/roles"
)

func ExampleChoose() {
	type perk struct {
		role      string
		perMinute float64
	}
	perks := []perk{{"booster", 20}, {"patron", 60}, {"newcomer", 2}}
	held := []string{"newcomer", "booster"}

	for _, strategy := range []roles.Strategy{roles.Highest, roles.Lowest} {
		chosen, _ := roles.Choose(strategy, perks,
			func(p perk) bool { return slices.Contains(held, p.role) },
			func(p perk) roles.Rates { return roles.NewRates(p.perMinute) })
		fmt.Println(strategy, "chooses", chosen.role)
	}
	// Output:
	// highest chooses booster
	// lowest chooses newcomer
}
