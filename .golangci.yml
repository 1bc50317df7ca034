version: "2"
run:
  tests: true
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - misspell
    - nolintlint
    - revive
    - unconvert
    - usetesting
  settings:
    # Imports point down this list: programs, bot/bottest, bot, directives, policyfile
    # with prom and storeurl, ratelimit, roles with exemptions and queue, the stores,
    # internal. Tests may import any package. A name that ends in $ is that package alone.
    depguard:
      rules:
        bot:
          files: ["${base-path}/bot/*.go", "${base-path}/bot/internal/**", "!$test"]
          deny:
            - {pkg: github.com/breather/breather/bot/bottest, desc: it is for tests and programs}
        directives:
          list-mode: lax
          files: ["${base-path}/directives/*.go", "!$test"]
          deny:
            - {pkg: github.com/breather/breather/bot, desc: it is above directives}
            - &discord {pkg: github.com/bwmarrin/discordgo, desc: only bot and the programs know Discord}
        adapters:
          list-mode: lax
          files: ["${base-path}/ratelimit/policyfile/*.go", "${base-path}/ratelimit/prom/*.go", "${base-path}/ratelimit/storeurl/*.go", "!$test"]
          allow:
            - github.com/breather/breather/ratelimit
            - github.com/breather/breather/roles
            - github.com/breather/breather/exemptions
            - github.com/breather/breather/queue
            - github.com/breather/breather/internal
          deny: &above
            - {pkg: github.com/breather/breather/, desc: it is not below this package}
            - *discord
        engine:
          list-mode: lax
          files: ["${base-path}/ratelimit/*.go", "!$test"]
          allow:
            - github.com/breather/breather/roles
            - github.com/breather/breather/exemptions
            - github.com/breather/breather/queue
            - github.com/breather/breather/ratelimit/store$
            - github.com/breather/breather/ratelimit/store/
            - github.com/breather/breather/ratelimit/internal
            - github.com/breather/breather/internal
          deny: *above
        parts-and-stores:
          list-mode: lax
          files: ["${base-path}/roles/*.go", "${base-path}/exemptions/*.go", "${base-path}/queue/*.go", "${base-path}/ratelimit/store/**", "${base-path}/ratelimit/internal/**", "!$test"]
          allow:
            - github.com/breather/breather/ratelimit/store$
            - github.com/breather/breather/ratelimit/store/
            - github.com/breather/breather/ratelimit/internal
            - github.com/breather/breather/internal
          deny: *above
        internal:
          list-mode: lax
          files: ["${base-path}/internal/**", "!$test"]
          allow:
            - github.com/breather/breather/internal
          deny:
            - {pkg: github.com/breather/breather/, desc: internal imports nothing above it}
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    generated: disable
    presets:
      - std-error-handling
formatters:
  enable:
    - gofmt
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
