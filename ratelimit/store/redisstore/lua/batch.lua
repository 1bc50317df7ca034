-- The rules and counters of a batch that may hold any calls.

local rules = {}
for i = 1, ruleCount do
  local kind, aligned, divisible, escalates, rate, capacity, interval, periodStart, periodEnd
  kind, aligned, divisible, escalates, rate, capacity, interval, periodStart, periodEnd, at = decode('<BBBBddddd', batch, at)
  rules[i] = {
    algorithm = kind == 1 and fixedWindow or kind == 2 and slidingWindow or bucket,
    rate = rate, capacity = capacity, interval = interval,
    aligned = aligned == 1, divisible = divisible == 1, periodStart = periodStart, periodEnd = periodEnd,
  }
  if escalates == 1 then
    rules[i].escalation, at = escalation(batch, at)
  end
end

local function say(text)
  reply[replied + 1], reply[replied + 2], replied = encode('<I4', #text), text, replied + 2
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
  if value and (#value ~= size or string.byte(value) ~= FORMAT) then
    refuseFormat(string.byte(value) or 0)
  end
  return key, value
end

-- The calls share their counters' tables, which spares the collector.
local counters = {}

local function loadCounter(i, rule, cost)
  local c = counters[i]
  if c then
    c.rule, c.cost, c.expires, c.used, c.epoch, c.strikesKey = rule, cost, 0, 0, epoch, false
  else
    c = { rule = rule, cost = cost, expires = 0, used = 0, epoch = epoch, strikesKey = false, key = '', value = false, wait = 0 }
    counters[i] = c
  end
  if rule.algorithm == slidingWindow then
    c.key, nextOther = KEYS[nextOther], nextOther + 1
  else
    c.key, c.value = readWhole(STATE_SIZE)
  end
  rule.algorithm.load(c)
  return c
end
