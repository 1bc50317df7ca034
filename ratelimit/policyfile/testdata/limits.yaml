# Every kind of field, once.
key_prefix: "mybot:"
default: 10/1m
limit_all: true
ceiling: 60/1m
limiters:
  heavy: {max: 1, interval: 10s, queue: {size: 5}}
commands:
  ping: 3/10s sliding
  help: false
  shop buy:
    use: heavy
    scope: [member, channel]
    role_strategy: first
    roles:
      1180000000000000003: 5/10s
      tier:Gold: off
      1180000000000000001: {max: 2.5}
  daily: {max: 1, reset: "0 0 * * *", timezone: Europe/Berlin, locked: true}
  ask:
    windows:
      - {id: short, max: 20, interval: 1m, algorithm: token-bucket, burst: 40}
      - {max: 1000, interval: 2 days, align: true, burst_factor: 1.5}
    escalate: {after: 2, base: 1m, multiplier: 3, steps: 4, forget_after: 2h, decay: 10m, longest: 1d}
    queue: {size: 4, timeout: 1m, concurrency: 2, defer: false, ephemeral: false}
    cost: 2
    bucket: ai
    missing_scope: skip
    concurrent: 3
    refund: true
    shadow: false
    on_store_error: deny
    key_prefix: "ai:"
    store: durable
    message: "Café closed, back {retry}"
bypass:
  users: [1180000000000000011]
  guilds: [1180000000000000012]
  roles: [1180000000000000013]
  channels: [1180000000000000014]
  permissions: [manage_guild, ban_members]
schedules:
  - {kind: guild, id: 1180000000000000002, command: ping, start: "0 18 * * FRI", timezone: UTC, duration: 2h}
messages:
  pt-BR: {title: "Você está em espera", text: "Volte {retry}"}
