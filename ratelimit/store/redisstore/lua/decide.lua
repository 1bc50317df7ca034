-- decide returns a call's verdict and appends the state that it found. From that
-- the client works out the readings, with the arithmetic of package store.
local function decide(mode, from, count, hasUser, hasLease, wantStates, maxQueueWait, step)

  local periodUnknown = false
  for i = 1, count do
    local rule, cost
    rule, cost, from = decode('<Hd', batch, from)
    rule = rules[rule]
    local c = loadCounter(i, rule, cost)
    if hasUser and rule.escalation then
      c.violationsKey, c.violations = readWhole(VIOLATIONS_SIZE)
    end
    if isPeriodUnknown(c) then
      periodUnknown = true
    end
  end
  if step > 0 then
    lowerCosts(counters, count, step)
  end

  local slots = hasLease and leaseSlots(KEYS[nextOther], ARGV[texts])
  local verdict = slots and slots.taken() >= tonumber(ARGV[texts + 2]) and go.BUSY or go.ALLOWED
  for i = 1, count do
    local c = counters[i]
    local rule = c.rule
    local mayUse = rule.capacity - c.cost
    c.wait = mayUse >= 0 and c.used > mayUse and rule.algorithm.fallsTo(c, mayUse) - now or 0
    local own = mayUse < 0 and go.TOO_COSTLY
      or c.violationsKey and rule.escalation.penalized(c) and go.PENALIZED
      or c.wait > 0 and go.LIMITED
      or go.ALLOWED
    if own > verdict then
      verdict = own
    end
  end
  local charges = verdict == go.ALLOWED and mode == go.TAKE
  local violates = verdict == go.LIMITED and mode ~= go.PEEK
  if charges and periodUnknown then
    return go.ASK_AGAIN
  end

  for i = 1, count do
    local c = counters[i]
    local algorithm = c.rule.algorithm
    appendText(algorithm == slidingWindow and algorithm.excerpt(c, wantStates and not charges) or c.value or '')
    if c.violationsKey then
      appendText(c.violations or '')
    end
    if charges then
      algorithm.charge(c)
    elseif violates and c.violationsKey and c.wait > maxQueueWait then
      c.rule.escalation.violate(c)
      verdict = go.VIOLATED
    end
  end
  if charges and slots then
    slots.hold(tonumber(ARGV[texts + 1]))
  end
  return verdict
end
