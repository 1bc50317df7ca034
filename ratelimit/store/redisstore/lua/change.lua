-- The calls that are not decisions.

local function refund(from, count)
  for _ = 1, count do
    local rule, cost, reset, tail, chargedEpoch
    rule, cost, reset, tail, chargedEpoch, from = decode('<HdddI4', batch, from)
    local c = loadCounter(1, rules[rule], cost)
    if c.expires > 0 and c.epoch == chargedEpoch and now < reset then
      c.rule.algorithm.refund(c, reset, tail)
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
    refund(from, count)
  elseif kind == go.RENEW then
    leaseSlots(KEYS[nextOther], ARGV[texts]).hold(tonumber(ARGV[texts + 1]))
  elseif kind == go.RELEASE then
    leaseSlots(KEYS[nextOther], ARGV[texts]).release()
  elseif kind == go.CLEAR then
    clear(otherKeys)
  elseif kind == go.PUT then
    appendText(recordTable(nextOther).put(ARGV[texts], ARGV[texts + 1], tonumber(ARGV[texts + 2]), ARGV[texts + 3]))
  end
  return go.DONE
end
