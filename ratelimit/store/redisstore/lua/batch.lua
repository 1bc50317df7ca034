-- Runs a batch of calls, one after another; batch.go writes it and reads the reply.
--
-- KEYS holds the batch's receipt, then the keys that are read whole, then the
-- rest. ARGV[1] packs a header, the rules and the calls; their texts follow it.
--
-- A decision's reply is its verdict and the state that it found, from which the
-- client works out the readings with the arithmetic of package store.

local TAKE, PEEK, REFUSE, REFUND, RENEW, RELEASE, CLEAR = 0, 1, 2, 3, 4, 5, 6 -- and 7 is put
local ALLOWED, BUSY, LIMITED, PENALIZED, TOO_COSTLY = 0, 1, 2, 3, 4
local VIOLATED, DONE, ASK_AGAIN, FAILED = 5, 6, 7, 8

local batch = ARGV[1]
local _, _, keepReceipt, injected, epoch, wholeKeys, ruleCount, callCount, at = decode('<BdddI3HHH', batch)
useClock(injected)

-- The receipt is the reply to the sender's last batch. If that was this one, the
-- reply was lost and nothing may happen twice.
local stored = call('MGET', unpack(KEYS, 1, wholeKeys))
local serial = batch:sub(1, 9)
if stored[1] and stored[1]:sub(1, 9) == serial then
  return stored[1]
end

local rules, algorithms = {}, {}
for i = 1, ruleCount do
  local kind, aligned, divisible, escalates, rate, capacity, interval, periodStart, periodEnd
  kind, aligned, divisible, escalates, rate, capacity, interval, periodStart, periodEnd, at = decode('<BBBBddddd', batch, at)
  algorithms[kind] = algorithms[kind] or (kind == 1 and fixedWindow or kind == 2 and slidingWindow or bucket)()
  rules[i] = {
    algorithm = algorithms[kind], rate = rate, capacity = capacity, interval = interval,
    aligned = aligned == 1, divisible = divisible == 1, periodStart = periodStart, periodEnd = periodEnd,
  }
  if escalates == 1 then
    rules[i].escalation, at = escalation(batch, at)
  end
end

-- A call's reply is a status and some texts, each after its length.
local reply, replied, lengths = { serial, encode('<dd', redisNow, now), '', '', '' }, 2, {}

local function say(text)
  local length = lengths[#text]
  if not length then
    length = encode('<I4', #text)
    lengths[#text] = length
  end
  reply[replied + 1], reply[replied + 2], replied = length, text, replied + 2
end

-- The running call's next key that is read whole, next other key, and first text.
local nextWhole, nextOther, texts

local function readWhole(size)
  local key = KEYS[nextWhole]
  local value = written[key]
  if value == nil then
    value = stored[nextWhole]
  end
  nextWhole = nextWhole + 1
  if value and (#value ~= size or value:byte() ~= FORMAT) then
    refuseFormat(value:byte() or 0)
  end
  return key, value
end

-- The calls share their counters' tables, which spares the collector.
local counters = {}

local function loadCounter(i, rule, cost)
  local c = counters[i]
  if not c then
    c = { rule = rule, cost = cost, key = '', value = false, strikesKey = false, expires = 0, used = 0, epoch = 0, wait = 0 }
    counters[i] = c
  end
  c.rule, c.cost, c.expires, c.used, c.epoch, c.strikesKey = rule, cost, 0, 0, epoch, false
  if rule.algorithm.show then
    c.key, nextOther = KEYS[nextOther], nextOther + 1
  else
    c.key, c.value = readWhole(STATE_SIZE)
  end
  rule.algorithm.load(c)
  return c
end

local function lowerCosts(count, step)
  local fits = FOREVER
  for i = 1, count do
    local c = counters[i]
    if c.rule.divisible then
      fits = math.min(fits, c.cost, math.max(c.rule.capacity - c.used, 0))
    end
  end
  for i = 1, count do
    if counters[i].rule.divisible then
      counters[i].cost = math.max(fits - fits % step, step)
    end
  end
end

local function judge(c)
  local rule = c.rule
  local mayUse = rule.capacity - c.cost
  c.wait = mayUse >= 0 and c.used > mayUse and rule.algorithm.fallsTo(c, mayUse) - now or 0
  if mayUse < 0 then
    return TOO_COSTLY
  elseif c.strikesKey and rule.escalation.penalized(c) then
    return PENALIZED
  end
  return c.wait > 0 and LIMITED or ALLOWED
end

local function decide(mode, from, count, hasUser, hasLease, wantStates, patience, step)
  local periodUnknown = false
  for i = 1, count do
    local rule, cost
    rule, cost, from = decode('<Hd', batch, from)
    rule = rules[rule]
    local c = loadCounter(i, rule, cost)
    if hasUser and rule.escalation then
      c.strikesKey, c.strikes = readWhole(STRIKES_SIZE)
    end
    if rule.periodEnd > 0 and c.expires == 0 and (now < rule.periodStart or now >= rule.periodEnd) then
      periodUnknown = true
    end
  end
  if step > 0 then
    lowerCosts(count, step)
  end

  local slots = hasLease and leaseSlots(KEYS[nextOther], ARGV[texts])
  local verdict = slots and slots.taken() >= tonumber(ARGV[texts + 2]) and BUSY or ALLOWED
  for i = 1, count do
    local own = judge(counters[i])
    if own > verdict then
      verdict = own
    end
  end
  local charges = mode == TAKE and verdict == ALLOWED
  if charges and periodUnknown then
    return ASK_AGAIN
  end

  local violates = verdict == LIMITED and mode ~= PEEK
  for i = 1, count do
    local c = counters[i]
    local algorithm = c.rule.algorithm
    say(algorithm.show and algorithm.show(c, wantStates and not charges) or c.value or '')
    if c.strikesKey then
      say(c.strikes or '')
    end
    if charges then
      algorithm.charge(c)
    elseif violates and c.strikesKey and c.wait > patience then
      c.rule.escalation.violate(c)
      verdict = VIOLATED
    end
  end
  if charges and slots then
    slots.hold(tonumber(ARGV[texts + 1]))
  end
  return verdict
end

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
  for i = nextOther, nextOther + count - 1 do
    local start = redis.pcall('GETRANGE', KEYS[i], '0', '8')
    local format, expires = 0, 0
    if type(start) == 'string' and #start == 9 then
      format = start:byte()
    end
    if format == FORMAT then
      format, expires = decode('<Bd', start)
      delete(KEYS[i])
    elseif format > FORMAT and format < 32 then
      refuseFormat(format)
    end
    say(now < expires and 'live' or '')
  end
end

local function change(op, from, count, otherKeys)
  if op == REFUND then
    refund(from, count)
  elseif op == RENEW then
    leaseSlots(KEYS[nextOther], ARGV[texts]).hold(tonumber(ARGV[texts + 1]))
  elseif op == RELEASE then
    leaseSlots(KEYS[nextOther], ARGV[texts]).release()
  elseif op == CLEAR then
    clear(otherKeys)
  else
    say(recordTable(nextOther).put(ARGV[texts], ARGV[texts + 1], tonumber(ARGV[texts + 2]), ARGV[texts + 3]))
  end
  return DONE
end

local STATUS = { '\0', '\1', '\2', '\3', '\4', '\5', '\6', '\7', '\8' }
local firstWhole, firstOther, firstText = 2, wholeKeys + 1, 2
for _ = 1, callCount do
  local op, hasUser, wantStates, whole, other, textCount, count, deadline, patience, step, from = decode('<BBBHHBHddd', batch, at)
  nextWhole, nextOther, texts = firstWhole, firstOther, firstText
  firstWhole, firstOther, firstText = firstWhole + whole, firstOther + other, firstText + textCount
  at, epoch, replied = from + count * (op == REFUND and 30 or 10), (epoch + 1) % 2 ^ 24, replied + 1

  local statusAt, ok, status = replied, true, ASK_AGAIN
  reply[statusAt] = ''
  -- Past its deadline a caller has given up, and must not be charged.
  if redisNow <= deadline then
    if op <= REFUSE then
      ok, status = pcall(decide, op, from, count, hasUser == 1, textCount > 0, wantStates == 1, patience, step)
    else
      ok, status = pcall(change, op, from, count, other)
    end
  end
  if not ok then
    local problem = tostring(type(status) == 'table' and status.err or status)
    if problem:find('READONLY', 1, true) then
      -- This error makes the client leave a master that has been demoted.
      return redis.error_reply("READONLY You can't write against a read only replica.")
    end
    replied, status = statusAt, FAILED
    say(problem)
  end
  reply[statusAt] = STATUS[status + 1]
end

reply = table.concat(reply, '', 1, replied)
if keepReceipt > 0 then
  -- This fails only where Redis has refused every write of the batch.
  redis.pcall('SET', KEYS[1], reply, 'PX', digits(keepReceipt))
end
return reply
