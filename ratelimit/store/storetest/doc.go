// Package storetest tests that a store keeps the contract of package store. Every
// store in this module passes it, and the engine can use any store that does.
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
// Each case is a subtest named after the rule that it tests, and gets a store
// of its own. Cases run one after another, so they may share a server.
//
// # The clock
//
// The store must tell the time by the function that it is given. That clock
// starts in the year 2100, stands still unless a case moves it, and sometimes
// steps back. A back end that expires keys by its own clock must therefore keep
// them for as long as the case runs. A store may drop anything that has expired
// by the given clock, even if that clock later steps back.
//
// # What is compared
//
// Some cases compare answers with fixed numbers. Others make seeded random calls, and
// compare every field of every answer with the functions of package store on a plain
// map. Epoch and Tail are not compared, because each store chooses its own.
//
// # Optional interfaces
//
// The cases for [store.Settler] and [store.CooldownSetter] are skipped if the store
// lacks the method, or if it returns an error that matches [errors.ErrUnsupported].
//
// # Weaker stores
//
// A set-up that cannot be atomic states what it promises as a [Level]. A store
// that several processes can share gives [Config.Join], which adds the cases
// for two handles on one back end. A handle is one opened store, as one process has.
package storetest
