-- Runs a batch of the commonest call: one fixed window or bucket, and nothing
-- else. It gives the reply that run.lua would, in half the time, because it makes
-- no functions and hardly a table.

local RULE_SIZE = 44
local firstRule = at
local keyAt = 1
local written = callCount > 1 and {}
at = at + ruleCount * RULE_SIZE
while callCount > 0 do
  local repeats, mode, _, _, _, _, _, _, deadline, _, _, rule, cost, nextRun = decode('<BBBBHHBHdddHd', batch, at)
  local kind, aligned, _, _, rate, capacity, interval = decode('<BBBBddd', batch, firstRule + (rule - 1) * RULE_SIZE)
  at = nextRun
  callCount = callCount - repeats

  for _ = 1, repeats do
    keyAt = keyAt + 1
    epoch = (epoch + 1) % go.EPOCHS
    local key = KEYS[keyAt]
    local value = written and written[key] or stored[keyAt]
    local status = go.ALLOWED
    local text = value or ''

    local format, expires, used, oldRate, counterEpoch, part = go.FORMAT, 0, 0, 0, 0, 0
    if value and #value == STATE_SIZE then
      format, expires, used, oldRate, counterEpoch = decode(STATE, value)
    elseif value then
      format = false
    end
    local live = format == go.FORMAT and now < expires
    if not live then
      used, counterEpoch = 0, epoch
    elseif kind ~= go.FIXED_WINDOW then
      used, part = mulAddDiv(expires - now - 1, oldRate, used, interval)
    end

    if redisNow > deadline then
      status = go.ASK_AGAIN
    elseif format ~= go.FORMAT then
      text = go.UNREADABLE_FORMAT .. (value:byte() or 0)
      status = go.FAILED
    elseif cost > capacity then
      status = go.TOO_COSTLY
    elseif (part > 0 and used + 1 or used) > capacity - cost then
      status = go.LIMITED
    elseif mode == go.TAKE then
      if kind == go.FIXED_WINDOW then
        expires = live and expires or now + interval - (aligned == 1 and now % interval or 0)
        value = encode(STATE, go.FORMAT, expires, used + cost, 0, counterEpoch)
      else
        local millis, tail = mulAddDiv(used + cost, interval, part, rate)
        expires = now + millis + (tail > 0 and 1 or 0)
        value = encode(STATE, go.FORMAT, expires, tail > 0 and tail or rate, rate, counterEpoch)
      end
      if live and kind == go.FIXED_WINDOW then
        call('SET', key, value, 'KEEPTTL')
      else
        local ttl = expires - now + extraTTL
        call('SET', key, value, 'PX', string.format(ttl < 2 ^ 31 and '%d' or '%.0f', ttl))
      end
      if written then
        written[key] = value
      end
    end
    if status == go.ASK_AGAIN then
      replyLength = replyLength + 1
      reply[replyLength] = string.char(status)
    else
      reply[replyLength + 1] = encode('<BI4', status, #text)
      reply[replyLength + 2] = text
      replyLength = replyLength + 2
    end
  end
end
