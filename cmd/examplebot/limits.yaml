# yaml-language-server: $schema=../../schema/limits.schema.json
#
# The example bot's built-in policy file. Each field here overrides the same field
# of a handler's annotation, and leaves the others as they are. To change limits as
# the bot runs, copy this file and start the bot with -policy, or edit it under -dev.

# What each user may do over all limited commands together.
ceiling: 60/1m

# Presets that a command can build on.
limiters:
  heavy:
    refund: true
    queue: {size: 4, timeout: 1m, ephemeral: false}

# /ping is not listed, so its annotation alone decides.
commands:
  daily:
    reset: "0 0 * * *"      # once each calendar day, in place of once in 24 hours
    timezone: UTC
    on_store_error: deny    # an outage hands out no second reward
    upsell: true            # the denial has Discord's button for buying this paid tier:
    roles:
      sku:401: {max: 3}     # the playground's subscription, pro

  imagine:
    use: heavy
    roles:                  # these IDs are the playground's
      201: {max: 3}         # premium
      202: {max: 2}         # booster

  roll:
    # The first violation is free. Then the waits are 10s, 20s, 40s and so on.
    escalate: {after: 2, base: 10s, longest: 2m, forget_after: 5m}
    message: "Easy, {user}. The dice are back {retry}."

# Callers whom no limit applies to:
# bypass: {users: [104], permissions: [manage_guild]}
