// Package prom exports an engine's metrics to Prometheus.
//
//	collector := prom.New(engine, prom.Options{})
//	defer collector.Close()
//	prometheus.MustRegister(collector)
//
// To tell several engines apart in one registry, register each through
// [prometheus.WrapRegistererWith].
//
// # Metrics
//
// Every metric covers this process only.
//
//	breather_calls_total{command,outcome,reason}    calls that were decided
//	breather_shadow_denials_total{command,reason}   denied calls that a shadow policy let run
//	breather_violations_total{command}              calls that a counter turned away while no penalty held
//	breather_queued_calls_total{command}            calls that began to wait
//	breather_queue_wait_seconds{command}            histogram: waits that ended in a decision
//	breather_queue_depth                            calls that hold a place in a queue
//	breather_store_duration_seconds                 histogram: the store's time for a call's decision
//	breather_store_errors_total{fallback}           decisions at which the store failed
//	breather_store_degraded                         1 while a store decides without its primary
//	breather_store_counters                         live counters
//	breather_store_memory_bytes                     their approximate size
//	breather_store_evictions_total                  live counters dropped at a store's cap
//	breather_reloads_total{result}                  policy changes; a declaration in code is one too
//
// Counters, memory and evictions come from the stores that know them without a
// round trip, so they leave out what is in Redis.
//
// # Labels
//
// outcome is a [ratelimit.Outcome]. reason is a [ratelimit.Reason], or "none" for a
// call that was not denied. A shadow denial counts as denied too. fallback is "true"
// if a fallback store decided, and otherwise "false". result is "applied" or "refused".
//
// command is a command's path or a function's qualified name. Its values are
// bounded: see [Options.MaxCommands]. No label holds a user, a server or a key.
package prom
