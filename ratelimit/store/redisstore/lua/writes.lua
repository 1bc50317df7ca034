-- written holds what this run has changed since it read its keys; false if deleted.
local written = {}

local function save(key, value, expires)
  call('SET', key, value, 'PX', ttl(expires))
  written[key] = value
end

local function delete(key)
  call('DEL', key)
  written[key] = false
end

-- An algorithm is a table of functions on a counter c, which match those of
-- package store:
--
--   load(c)                 sets c.expires, c.used and c.epoch if the counter is live
--   fallsTo(c, target)      is the first instant at which no more than target is in use
--   charge(c)               takes c.cost
--   refund(c, reset, tail)  gives c.cost back to a live counter of the same epoch
--   addDebt(c)              takes c.cost even past the capacity; only a bucket needs its own
--   setCooldown(c, ends)    replaces the state, so that c.cost first fits at that instant
local fixedWindow, slidingWindow, bucket

-- These too are set by their own files, if the batch needs them.
local escalation, leaseSlots, lowerCosts, change
