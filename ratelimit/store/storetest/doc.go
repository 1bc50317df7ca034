// Package storetest holds a store to the contract of package store. Every store
// in this module passes it, and one that passes it can serve the engine.
//
//	func TestConformance(t *testing.T) {
//		storetest.Run(t, storetest.Config{
//			Open: func(t *testing.T, now func() time.Time) store.Store {
//				s := mystore.New(mystore.Options{Now: now})
//				t.Cleanup(func() { s.Close() })
//				return s
//			},
//		})
//	}
//
// Each case is a subtest named after the rule that it guards, and gets a store
// of its own. Cases run one after another, so they may share a server.
//
// # The clock
//
// The store must tell the time by the function that it is given. That clock
// starts in the year 2100, stands still unless a case moves it, and sometimes
// steps back. A back end that expires keys by its own clock must therefore keep
// them for as long as the case runs. A store is free to forget whatever the
// given clock has once shown to be expired.
//
// # What is compared
//
// Timelines check literal numbers. Seeded random histories then check every
// field of every answer against [store.Decide] and [store.Refund] on a plain map,
// except for the receipt's Epoch and Tail, which are the store's own affair.
//
// # Weaker stores
//
// A set-up that cannot be atomic states what it promises as a [Level]. A store
// that several processes can share gives [Config.Join], which adds the cases
// for two handles on one back end.
package storetest
