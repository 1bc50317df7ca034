# The same as limits.yaml, in every other spelling.
$schema: ../../../schema/limits.schema.json
x-shared:
  - &minute 1 Minute
  - &patient {Size: 4, Timeout: *minute, Concurrency: 9}
.closed: &closed Café closed, back {retry}
_friday: &friday {start: 0 18 * * FRI, timeZone: UTC}

keyPrefix: 'mybot:'
DEFAULT: 10 per minute
limit-all: Yes
Ceiling: {Limit: 60 / MIN}
Limiters:
    heavy: 1/10s queue 5
Commands:
    "ping": {limit: 3/10S, algorithm: SlidingWindow}
    help: OFF
    shop buy:
        limit: use heavy
        scope: User-Guild, channel
        roleStrategy: FIRST
        roles:
            "1180000000000000003": 5 per 10 seconds
            'Tier: Gold': no
            1180000000000000001: {max: "2.5"}
    daily:
        max: 1.0
        reset: 0 0 * * *   # midnight
        timezone: Europe/Berlin
        locked: on
    ask:
        limit: cost 2 bucket ai concurrent 3 refund
        windows:
        - ID: short
          limit: 20/1m token burst 40
        - max: 1_000
          interval: 48h
          align: True
          Burst Factor: 1.5
        escalate: {after: 2, base: *minute, multiplier: 3, steps: 4, forgetAfter: 2 hours, decay: 10min, longest: 24h}
        queue:
            <<: *patient
            concurrency: 2
            defer: no
            ephemeral: off
        missingScope: Skip
        shadow: NO
        ON_STORE_ERROR: DENY
        key-prefix: "ai:"
        store: !!str durable
        message: *closed
Bypass:
    users: 1180000000000000011
    guilds: ["1180000000000000012"]
    roles:
        - 1180000000000000013
    channels: ['1180000000000000014', ]
    permissions: [Manage Server, BanMembers]
Schedules:
    - <<: *friday
      kind: Server
      id: "1180000000000000002"
      command: ping
      duration: 120m
Messages:
    PT_br:
        Title: Você está em espera
        Text: Volte {retry}
