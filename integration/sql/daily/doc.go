// Package daily is the transaction recipe of docs/sql.md, which the tests beside it run.
package daily
