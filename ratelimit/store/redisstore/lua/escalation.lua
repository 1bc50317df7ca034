-- escalation reads a rule's numbers, and returns what applies them to a counter.
function escalation(batch, at)
  local VIOLATIONS = '<BdddI4' -- format, expires, last violation, penalty's end, count
  local after, steps, base, multiplier, longest, forgetAfter, decay = decode('<ddddddd', batch, at)

  local function penalized(c)
    if not c.violations then
      return false
    end
    local _, _, _, penaltyEnd = decode(VIOLATIONS, c.violations)
    return now < penaltyEnd
  end

  local function count(c)
    if not c.violations then
      return 0
    end
    local _, expires, last, penaltyEnd, n = decode(VIOLATIONS, c.violations)
    if now >= math.min(expires, math.max(last, penaltyEnd) + forgetAfter) then
      return 0
    elseif decay == 0 or now < last then
      return n
    end
    return math.max(n - math.floor((now - last) / decay), 0)
  end

  local function penalty(step, wait)
    local length = base > 0 and base or wait
    for _ = 2, step do
      local before = length
      length = math.min(length * multiplier, longest)
      if length == before then
        break
      end
    end
    return math.min(math.ceil(length - 1e-4), longest)
  end

  local function violate(c)
    local n = math.min(count(c) + 1, 2 ^ 31 - 1)
    local penaltyEnd = 0
    if n >= after then
      penaltyEnd = now + penalty(math.min(n - after + 1, steps), c.wait)
    end
    local expires = math.max(now, penaltyEnd) + forgetAfter
    save(c.violationsKey, encode(VIOLATIONS, go.FORMAT, expires, now, penaltyEnd, n), expires)
  end

  return { penalized = penalized, violate = violate }, at + 7 * 8
end
