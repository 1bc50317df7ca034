-- The rules and counters of a batch that may hold any calls.

local rules = {}
for i = 1, ruleCount do
  local kind, aligned, rate, capacity, interval, periodStart, periodEnd, divisible, escalates
  kind, aligned, rate, capacity, interval, periodStart, periodEnd, divisible, escalates, at = decode('<BBdddddBB', batch, at)
  rules[i] = {
    algorithm = kind == go.FIXED_WINDOW and fixedWindow or kind == go.SLIDING_WINDOW and slidingWindow or bucket,
    rate = rate, capacity = capacity, interval = interval,
    aligned = aligned == 1, divisible = divisible == 1, periodStart = periodStart, periodEnd = periodEnd,
  }
  if escalates == 1 then
    rules[i].escalation, at = escalation(batch, at)
  end
end

local function appendText(text)
  reply[replyLength + 1] = encode('<I4', #text)
  reply[replyLength + 2] = text
  replyLength = replyLength + 2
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
  if value and (#value ~= size or string.byte(value) ~= go.FORMAT) then
    refuseFormat(string.byte(value) or 0)
  end
  return key, value
end

-- The calls reuse these tables, which saves garbage collection.
local counters = {}

local function loadCounter(i, rule, cost)
  local c = counters[i]
  if c then
    c.rule = rule
    c.cost = cost
    c.expires = 0
    c.used = 0
    c.epoch = epoch
    c.violationsKey = false
  else
    c = { rule = rule, cost = cost, expires = 0, used = 0, epoch = epoch, violationsKey = false, key = '', value = false, wait = 0 }
    counters[i] = c
  end
  if rule.algorithm == slidingWindow then
    c.key = KEYS[nextOther]
    nextOther = nextOther + 1
  else
    c.key, c.value = readWhole(STATE_SIZE)
  end
  rule.algorithm.load(c)
  return c
end

-- isPeriodUnknown reports whether a charge would open a scheduled window whose end
-- the client worked out for another time than now.
local function isPeriodUnknown(c)
  local rule = c.rule
  return rule.periodEnd > 0 and c.expires == 0 and (now < rule.periodStart or now >= rule.periodEnd)
end
