// Package storecopy copies all live state from one store to another: counters, violations
// and penalties, grants, overrides, fresh counts and the admins' log. It leaves out the
// slots of a policy's concurrent, because the calls that hold them end with the bot.
//
// Stop the bot first. What it writes during a copy may be lost, or may be overwritten.
//
// [Copy] only reads the source. But a store that is open creates its file or tables, and
// deletes what has expired. To prevent that too, open the source with the option ReadOnly
// of package filestore, kvstore, sqlstore or storeurl.
//
// Instants are copied as they are, so the clocks of the two stores must agree.
package storecopy
