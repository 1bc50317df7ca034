-- decide returns a call's verdict and says what state it found. From that the
-- client works out the readings, with the arithmetic of package store.
local function decide(mode, from, count, hasUser, hasLease, wantStates, patience, step)
  local TAKE, PEEK = 0, 1
  local ALLOWED, BUSY, LIMITED, PENALIZED, TOO_COSTLY, VIOLATED, ASK_AGAIN = 0, 1, 2, 3, 4, 5, 7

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
    lowerCosts(counters, count, step)
  end

  local slots = hasLease and leaseSlots(KEYS[nextOther], ARGV[texts])
  local verdict = slots and slots.taken() >= tonumber(ARGV[texts + 2]) and BUSY or ALLOWED
  for i = 1, count do
    local c = counters[i]
    local rule = c.rule
    local mayUse = rule.capacity - c.cost
    c.wait = mayUse >= 0 and c.used > mayUse and rule.algorithm.fallsTo(c, mayUse) - now or 0
    local own = mayUse < 0 and TOO_COSTLY
      or c.strikesKey and rule.escalation.penalized(c) and PENALIZED
      or c.wait > 0 and LIMITED
      or ALLOWED
    if own > verdict then
      verdict = own
    end
  end
  local charges, violates = verdict == ALLOWED and mode == TAKE, verdict == LIMITED and mode ~= PEEK
  if charges and periodUnknown then
    return ASK_AGAIN
  end

  for i = 1, count do
    local c = counters[i]
    local algorithm = c.rule.algorithm
    say(algorithm == slidingWindow and algorithm.show(c, wantStates and not charges) or c.value or '')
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
