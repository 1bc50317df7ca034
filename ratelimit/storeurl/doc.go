// Package storeurl opens a store from one line of configuration.
//
//	memory
//	file:PATH
//	redis://[[USER]:PASSWORD@]HOST[:PORT][/DB]
//	redis-sentinel://[[USER]:PASSWORD@]HOST[:PORT][,HOST[:PORT]...]/MASTER[/DB]
//	redis-cluster://[[USER]:PASSWORD@]HOST[:PORT][,HOST[:PORT]...]
//
// A path is taken as it is written. For TLS write rediss, rediss-sentinel or
// rediss-cluster. With several nodes, a certificate may name its own node or any host
// in the URL. The port is 6379, or 26379 for a Sentinel.
//
// The user and password are those of the servers that hold the data, with any of
// @ / ? # % percent-encoded. Sentinels that want their own take the parameters
// sentinel_username and sentinel_password. No error shows a password.
//
// The parameter poll_interval, such as 30s, sets [redisstore.Options.PollInterval].
// Other parameters, such as pool_size and dial_timeout, are go-redis's. With Sentinel,
// read_timeout is how long a Sentinel may take to answer before another is asked. It is
// half of [Options.Timeout] unless you set it, but from 250 ms to a second.
//
// Opening Redis does not contact it, so a bot can start during an outage.
//
// Importing this package links every store. A program that needs only one can
// call that store's own package.
package storeurl
