// Package roles chooses one of several role overrides that all apply to a caller.
//
// It knows nothing of policies: an option is any value, and is ranked by its
// [Rates]. Rank each role by the limit that it ends up with, not by the fields
// that it sets, or "max: 2" over one a second would lose to "20 a minute".
package roles
