// Package storeurl opens a store from one line of configuration.
//
//	memory
//	file:PATH
//	redis://[[USER]:PASSWORD@]HOST[:PORT][/DB]
//	redis-sentinel://[[USER]:PASSWORD@]HOST[:PORT][,HOST[:PORT]...]/MASTER[/DB]
//	redis-cluster://[[USER]:PASSWORD@]HOST[:PORT][,HOST[:PORT]...]
//
// A path is taken as it is written. For TLS write rediss, rediss-sentinel or
// rediss-cluster. The port is 6379, or 26379 for a Sentinel.
//
// The user and password are those of the servers that hold the data, with any of
// @ / ? # % percent-encoded. Sentinels that want their own take the parameters
// sentinel_username and sentinel_password. Other parameters, such as pool_size
// and dial_timeout, are go-redis's. No error shows a password.
//
// Opening Redis does not contact it, so a bot can start during an outage.
//
// Importing this package links every store. A program that needs only one can
// call that store's own package.
package storeurl
