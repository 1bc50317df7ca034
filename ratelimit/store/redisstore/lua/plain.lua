-- Runs a batch of the commonest call: one fixed window or bucket, and nothing
-- else. It gives the reply that run.lua would, in half the time, because it makes
-- no functions and hardly a table.

local TAKE, FIXED_WINDOW, RULE_SIZE = 0, 1, 44
local ALLOWED, LIMITED, TOO_COSTLY, ASK_AGAIN, FAILED = '\0', '\2', '\4', '\7', '\8'
local NO_STATE, A_STATE = '\0\0\0\0', '\28\0\0\0' -- their lengths

local firstRule, keyAt, written = at, 1, callCount > 1 and {}
at = at + ruleCount * RULE_SIZE
while callCount > 0 do
  local alike, mode, _, _, _, _, _, _, deadline, _, _, rule, cost, nextRun = decode('<BBBBHHBHdddHd', batch, at)
  local kind, aligned, _, _, rate, capacity, interval = decode('<BBBBddd', batch, firstRule + (rule - 1) * RULE_SIZE)
  at, callCount = nextRun, callCount - alike

  for _ = 1, alike do
    keyAt, epoch = keyAt + 1, (epoch + 1) % 2 ^ 24
    local key = KEYS[keyAt]
    local value = written and written[key] or stored[keyAt]
    local status, length, text = ALLOWED, value and A_STATE or NO_STATE, value or ''

    local format, expires, used, oldRate, life, part = FORMAT, 0, 0, 0, 0, 0
    if value and #value == STATE_SIZE then
      format, expires, used, oldRate, life = decode(STATE, value)
    elseif value then
      format = false
    end
    local live = format == FORMAT and now < expires
    if not live then
      used, life = 0, epoch
    elseif kind ~= FIXED_WINDOW then
      used, part = mulAddDiv(expires - now - 1, oldRate, used, interval)
    end

    if redisNow > deadline then
      status, length, text = ASK_AGAIN, '', ''
    elseif format ~= FORMAT then
      text = UNREADABLE .. (value:byte() or 0)
      status, length = FAILED, encode('<I4', #text)
    elseif cost > capacity then
      status = TOO_COSTLY
    elseif (part > 0 and used + 1 or used) > capacity - cost then
      status = LIMITED
    elseif mode == TAKE then
      if kind == FIXED_WINDOW then
        expires = live and expires or now + interval - (aligned == 1 and now % interval or 0)
        value = encode(STATE, FORMAT, expires, used + cost, 0, life)
      else
        local millis, tail = mulAddDiv(used + cost, interval, part, rate)
        expires = now + millis + (tail > 0 and 1 or 0)
        value = encode(STATE, FORMAT, expires, tail > 0 and tail or rate, rate, life)
      end
      if live and kind == FIXED_WINDOW then
        call('SET', key, value, 'KEEPTTL')
      else
        local ttl = expires - now + grace
        call('SET', key, value, 'PX', string.format(ttl < 2 ^ 31 and '%d' or '%.0f', ttl))
      end
      if written then
        written[key] = value
      end
    end
    reply[replied + 1], reply[replied + 2], reply[replied + 3], replied = status, length, text, replied + 3
  end
end
