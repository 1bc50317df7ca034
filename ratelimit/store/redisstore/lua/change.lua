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

-- clear deletes keys, and says of each whether it was live. It passes over
-- whatever Breather did not write.
local function clear(count)
  local ours = {}
  for i = 1, count do
    local start = redis.pcall('GETRANGE', KEYS[nextOther + i - 1], '0', '8')
    local format = type(start) == 'string' and #start == 9 and start:byte() or 0
    if format > FORMAT and format < 32 then
      refuseFormat(format)
    end
    ours[i] = format == FORMAT and start
  end
  for i = 1, count do
    if ours[i] then
      delete(KEYS[nextOther + i - 1])
    end
    say(ours[i] and now < decode('<d', ours[i], 2) and 'live' or '')
  end
end

function change(op, from, count, otherKeys)
  local REFUND, RENEW, RELEASE, CLEAR, PUT = 3, 4, 5, 6, 7
  local DONE = 6
  if op == REFUND then
    refund(from, count)
  elseif op == RENEW then
    leaseSlots(KEYS[nextOther], ARGV[texts]).hold(tonumber(ARGV[texts + 1]))
  elseif op == RELEASE then
    leaseSlots(KEYS[nextOther], ARGV[texts]).release()
  elseif op == CLEAR then
    clear(otherKeys)
  elseif op == PUT then
    say(recordTable(nextOther).put(ARGV[texts], ARGV[texts + 1], tonumber(ARGV[texts + 2]), ARGV[texts + 3]))
  end
  return DONE
end
