-- A lease's slots are a sorted set of holders, scored by when they expire. One
-- more member holds the format, negated so that it never counts as a holder.
function leaseSlots(key, holder)
  local format = -(tonumber(call('ZSCORE', key, 'format') or nil) or -go.FORMAT)
  if format ~= go.FORMAT then
    refuseFormat(format)
  end
  holder = ':' .. holder

  local function taken()
    return call('ZCOUNT', key, '(' .. integerText(now), '+inf')
  end

  local function hold(length)
    call('ZADD', key, -go.FORMAT, 'format', integerText(now + length), holder)
    call('ZREMRANGEBYSCORE', key, '0', integerText(now))
    call('PEXPIRE', key, ttl(tonumber(call('ZRANGE', key, '-1', '-1', 'WITHSCORES')[2])))
  end

  local function release()
    call('ZREM', key, holder)
    if taken() == 0 then
      call('DEL', key)
    end
  end

  return { taken = taken, hold = hold, release = release }
end
