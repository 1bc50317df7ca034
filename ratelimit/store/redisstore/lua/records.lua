-- A table of records is three keys, from KEYS[at] on:
--
--   records   a sorted set in text order; a member is a record's ID, then its data
--   expiries  the IDs of records that expire, scored by when
--   changes   a stream of the IDs that were written lately, for watchers
local function recordTable(at)
  local records = KEYS[at]
  local expiries = KEYS[at + 1]
  local changes = KEYS[at + 2]
  local KEPT_CHANGES, PRUNED_AT_ONCE = '10000', '200'

  -- A change is {id, {'format', format, 'token', token, 'record', ID}}. The random
  -- token tells it from one with the same id in a history that a failover lost.
  local latest = call('XREVRANGE', changes, '+', '-', 'COUNT', '1')[1]
  if latest and tonumber(latest[2][2]) ~= go.FORMAT then
    refuseFormat(tonumber(latest[2][2]) or 0)
  end

  local function find(id)
    return call('ZRANGEBYLEX', records, '[' .. id, '(' .. id .. '~')[1]
  end

  local function remove(id)
    call('ZREMRANGEBYLEX', records, '[' .. id, '(' .. id .. '~')
    call('ZREM', expiries, id)
  end

  local function prune()
    for _, id in ipairs(call('ZRANGEBYSCORE', expiries, '-inf', integerText(now), 'LIMIT', '0', PRUNED_AT_ONCE)) do
      remove(id)
    end
  end

  -- A table that nobody visits again must still go when its last record expires.
  local function setLifetime()
    local allExpire = call('ZCARD', records) == call('ZCARD', expiries)
    local last = tonumber(call('ZRANGE', expiries, '-1', '-1', 'WITHSCORES')[2] or '0')
    for _, key in ipairs({ records, expiries, changes }) do
      if allExpire then
        call('PEXPIRE', key, ttl(math.max(last, now) + (key == changes and 60000 or 0)))
      else
        call('PERSIST', key)
      end
    end
  end

  -- put returns the id of its change. That is written first, since a full Redis
  -- refuses only a script's first write, and never a removal.
  local function put(id, data, expires, token)
    local change = call('XADD', changes, 'MAXLEN', '~', KEPT_CHANGES, '*', 'format', go.FORMAT, 'token', token, 'record', id)
    remove(id)
    if data ~= '' and (expires == 0 or now < expires) then
      call('ZADD', records, '0', id .. data)
      if expires > 0 then
        call('ZADD', expiries, integerText(expires), id)
      end
    end
    prune()
    setLifetime()
    return change
  end

  return { latest = latest, find = find, prune = prune, put = put }
end
