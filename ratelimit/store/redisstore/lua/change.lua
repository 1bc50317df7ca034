-- The calls that are not decisions.

-- loadCounters reads all of a call's counters before any is changed, so that one
-- which cannot be read leaves the others as they were.
local function loadCounters(from, count)
  for i = 1, count do
    local rule, cost, reset, tail, chargedEpoch
    rule, cost, reset, tail, chargedEpoch, from = decode('<HdddI4', batch, from)
    local c = loadCounter(i, rules[rule], cost)
    c.chargedReset = reset
    c.chargedTail = tail
    c.chargedEpoch = chargedEpoch
  end
end

-- settle replaces each counter's charge with cost. A refund is a cost of zero.
local function settle(from, count, cost)
  loadCounters(from, count)
  for i = 1, count do
    if cost > counters[i].cost and isPeriodUnknown(counters[i]) then
      return go.ASK_AGAIN
    end
  end
  for i = 1, count do
    local c = counters[i]
    local algorithm = c.rule.algorithm
    if cost < c.cost then
      c.cost = c.cost - cost
      if c.expires > 0 and c.epoch == c.chargedEpoch and now < c.chargedReset then
        algorithm.refund(c, c.chargedReset, c.chargedTail)
      end
    elseif cost > c.cost and c.used < go.MAX_AMOUNT then
      c.cost = math.min(cost - c.cost, go.MAX_AMOUNT - c.used)
      local addDebt = algorithm.addDebt or algorithm.charge
      addDebt(c)
    end
  end
  return go.DONE
end

local function setCooldown(from, count, wait)
  loadCounters(from, count)
  for i = 1, count do
    local c = counters[i]
    if wait == 0 then
      delete(c.key)
    else
      c.epoch = epoch
      c.rule.algorithm.setCooldown(c, now + wait)
    end
  end
end

-- clear deletes keys, and appends for each whether it was live. It skips
-- whatever Breather did not write.
local function clear(count)
  local ours = {}
  for i = 1, count do
    local start = redis.pcall('GETRANGE', KEYS[nextOther + i - 1], '0', '8')
    if type(start) == 'table' and not start.err:find('WRONGTYPE', 1, true) then
      error(start.err, 0)
    end
    local format = type(start) == 'string' and #start == 9 and start:byte() or 0
    if format > go.FORMAT and format <= go.MAX_FORMAT then
      refuseFormat(format)
    end
    ours[i] = format == go.FORMAT and start
  end
  for i = 1, count do
    if ours[i] then
      delete(KEYS[nextOther + i - 1])
    end
    appendText(ours[i] and now < decode('<d', ours[i], 2) and 'live' or '')
  end
end

function change(kind, from, count, otherKeys)
  if kind == go.REFUND then
    return settle(from, count, 0)
  elseif kind == go.SETTLE then
    return settle(from, count, tonumber(ARGV[texts]))
  elseif kind == go.SET_COOLDOWN then
    setCooldown(from, count, tonumber(ARGV[texts]))
  elseif kind == go.RENEW then
    leaseSlots(KEYS[nextOther], ARGV[texts]).hold(tonumber(ARGV[texts + 1]))
  elseif kind == go.RELEASE then
    leaseSlots(KEYS[nextOther], ARGV[texts]).release()
  elseif kind == go.CLEAR then
    clear(otherKeys)
  elseif kind == go.IMPORT then
    save(KEYS[nextOther], ARGV[texts], (decode('<d', ARGV[texts], 2)))
  elseif kind == go.PUT then
    appendText(recordTable(nextOther).put(ARGV[texts], ARGV[texts + 1], tonumber(ARGV[texts + 2]), ARGV[texts + 3]))
  end
  return go.DONE
end
