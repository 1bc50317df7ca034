-- Runs a batch of the commonest calls: fixed windows and buckets, and nothing
-- else. It gives the reply that run.lua would, in less time, because it makes
-- no functions and few tables.

-- batch.go packs a rule and a call in these sizes, with the fields that are read here first.
local RULE_SIZE, CALL_SIZE = 44, 35
-- The offset of used in STATE. It is also given as text, because Redis is slow to format a number.
local USED_AT, USED_AT_TEXT = 9, '9'
-- These are the two lengths that a counter's text can have, packed for the reply.
local NO_STATE, ONE_STATE = '\0\0\0\0', '\28\0\0\0'

local tryCall = redis.pcall
local firstRule = at
local keysUsed = 1
-- written holds the new states, if a later call may need one.
local written = repeatsKeys == 1 and {}
at = at + ruleCount * RULE_SIZE
while callCount > 0 do
  local repeats, mode, count, deadline = decode('<BBHd', batch, at)
  local from = at + CALL_SIZE
  at = from + count * COUNTER_SIZE
  callCount = callCount - repeats

  local counters = {}
  for i = 1, count do
    local rule, cost = decode('<Hd', batch, from + (i - 1) * COUNTER_SIZE)
    local kind, aligned, rate, capacity, interval = decode('<BBddd', batch, firstRule + (rule - 1) * RULE_SIZE)
    counters[i] = {
      isWindow = kind == go.FIXED_WINDOW, aligned = aligned == 1,
      rate = rate, capacity = capacity, interval = interval, cost = cost,
      charged = false, ttl = false,
    }
  end

  for _ = 1, repeats do
    epoch = (epoch + 1) % go.EPOCHS
    local statusAt = replyLength + 1
    local status, problem = go.ALLOWED, nil
    reply[statusAt] = ''
    replyLength = statusAt

    -- Work out each counter's state after a charge. Nothing is written yet.
    for i = 1, count do
      local c = counters[i]
      local value = written and written[KEYS[keysUsed + i]] or stored[keysUsed + i]
      local format, expires, used, oldRate, counterEpoch, part = go.FORMAT, 0, 0, 0, 0, 0
      if value and #value == STATE_SIZE then
        format, expires, used, oldRate, counterEpoch = decode(STATE, value)
      elseif value then
        format = false
      end
      if format ~= go.FORMAT then
        problem = go.UNREADABLE_FORMAT .. (value:byte() or 0)
        break
      end
      reply[replyLength + 1] = value and ONE_STATE or NO_STATE
      reply[replyLength + 2] = value or ''
      replyLength = replyLength + 2

      local live, cost, interval = now < expires, c.cost, c.interval
      if not live then
        used, counterEpoch = 0, epoch
      elseif not c.isWindow then
        used, part = mulAddDiv(expires - now - 1, oldRate, used, interval)
      end
      if cost > c.capacity then
        status = go.TOO_COSTLY
      elseif (part > 0 and used + 1 or used) > c.capacity - cost then
        status = math.max(status, go.LIMITED)
      elseif c.isWindow and live then
        -- Without a ttl, charged is only the new amount. Writing that in place leaves Lua less to collect.
        c.charged = encode('<d', used + cost)
        c.ttl = false
      elseif c.isWindow then
        expires = now + interval - (c.aligned and now % interval or 0)
        c.charged = encode(STATE, go.FORMAT, expires, cost, 0, counterEpoch)
        c.ttl = expires - now + extraTTL
      else
        local millis, tail = mulAddDiv(used + cost, interval, part, c.rate)
        expires = now + millis + (tail > 0 and 1 or 0)
        c.charged = encode(STATE, go.FORMAT, expires, tail > 0 and tail or c.rate, c.rate, counterEpoch)
        c.ttl = expires - now + extraTTL
      end
    end

    local isLate = redisNow > deadline
    if status == go.ALLOWED and mode == go.TAKE and not problem and not isLate then
      for i = 1, count do
        local c, key = counters[i], KEYS[keysUsed + i]
        if c.ttl then
          problem = tryCall('SET', key, c.charged, 'PX', string.format(c.ttl < 2 ^ 31 and '%d' or '%.0f', c.ttl)).err
        else
          local sizeOrError = tryCall('SETRANGE', key, USED_AT_TEXT, c.charged)
          problem = sizeOrError ~= STATE_SIZE and sizeOrError.err
        end
        -- A full Redis refuses only a script's first write. The calls that write nothing keep their answers.
        if problem then
          break
        elseif written and c.ttl then
          written[key] = c.charged
        elseif written then
          local value = written[key] or stored[keysUsed + i]
          written[key] = value:sub(1, USED_AT) .. c.charged .. value:sub(USED_AT + #c.charged + 1)
        end
      end
    end

    if isLate then
      status = go.ASK_AGAIN
      replyLength = statusAt
    elseif problem and problem:find('READONLY', 1, true) then
      return redis.error_reply(go.READ_ONLY_ERROR)
    elseif problem then
      status = go.FAILED
      replyLength = statusAt + 1
      reply[replyLength] = encode('<I4', #problem) .. problem
    end
    reply[statusAt] = string.char(status)
    keysUsed = keysUsed + count
  end
end
