FOR ?= 30m
SEED ?= 1
long_run = -run TestLongRun -count 1 -timeout 0 -v -for $(FOR) -seed $(SEED)

.PHONY: $(shell sed -n 's/^\([a-z-]*\):.*/\1/p' Makefile)

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "%-18s %s\n", $$1, $$2 }' Makefile

quick: ## Run the tests that are quick, while you work
	go test -short ./...

test: ## Run all tests of the main module
	go test ./...

long-run: ## Run two bots on Redis under failures, as in: make long-run FOR=2h SEED=100
	go test ./cmd/internal/longrun $(long_run)

long-run-sql: ## The same on PostgreSQL, MariaDB and SQLite
	go test -C integration ./longrun $(long_run)

generate: ## Rewrite the generated code
	go run ./cmd/breather gen ./... ./integration/...

record-api: ## Record new exports, which are then kept for ever
	.ci/api record

ci: ## Run all of the steps below, as CI does
	.ci/run

servers: ## Install Redis, the SQL servers and Chromium, on Debian
build: ## Build every module, also without cgo and for other systems
lint: ## Run golangci-lint on every module, tests too
generated: ## Check that generated code is current
api: ## Check that no export has changed, or was added without a record
install-check: ## Install the README's bot and the programs from a clone, a git URL and an archive
newer-discordgo: ## Test package bot with the fields that newer versions of discordgo add
test-benchmarks: ## Test the benchmarks' own code
test-integration: ## Test with disgo and on real SQL databases
test-allocations: ## Test that a call allocates no more than it may
test-race: ## Run all tests of the main module, with the race detector

servers build lint generated api install-check newer-discordgo test-benchmarks test-integration test-allocations test-race:
	@.ci/run $@
