-- mulAddDiv divides a*b+c by d exactly, though the product may be too great for
-- a double. A quotient that reaches FOREVER stays there.
local function mulAddDiv(a, b, c, d)
  local sum = a * b + c
  if sum < FOREVER then
    local remainder = sum % d
    return (sum - remainder) / d, remainder
  end
  local function divide(n, by)
    local remainder = math.fmod(n, by)
    return (n - remainder) / by, remainder
  end
  -- Long multiplication, in the widest digits that keep each step below 2^53,
  -- with b and the result both held as a quotient and a remainder.
  local _, bits = math.frexp(d)
  local radix = 2 ^ math.max(53 - bits, 1)
  local quotient, remainder = divide(c, d)
  local bQuotient, bRemainder = divide(b, d)
  while a > 0 do
    local digit, carry
    a, digit = divide(a, radix)
    carry, remainder = divide(digit * bRemainder + remainder, d)
    quotient = quotient + digit * bQuotient + carry
    carry, bRemainder = divide(bRemainder * radix, d)
    bQuotient = bQuotient * radix + carry
  end
  if quotient >= FOREVER then
    return FOREVER, 0
  end
  return quotient, remainder
end

-- A bucket's level is c.whole + c.part / interval.
local function bucket()
  local function load(c)
    c.whole, c.part = 0, 0
    if c.value then
      local _, expires, tail, rate, epoch = decode(STATE, c.value)
      if now < expires then
        local whole, part = mulAddDiv(expires - now - 1, rate, tail, c.rule.interval)
        c.expires, c.used, c.epoch = expires, part > 0 and whole + 1 or whole, epoch
        c.whole, c.part, c.tail, c.rate = whole, part, tail, rate
      end
    end
  end

  local function setLevel(c, whole, part, rate)
    local millis, tail = mulAddDiv(whole, c.rule.interval, part, rate)
    if tail == 0 then
      millis, tail = millis - 1, rate
    end
    local expires = now + millis + 1
    save(c.key, encode(STATE, FORMAT, expires, tail, rate, c.epoch), expires)
  end

  local function fallsTo(c, target)
    return c.expires - mulAddDiv(target, c.rule.interval, c.rate - c.tail, c.rate)
  end

  local function charge(c)
    setLevel(c, c.whole + c.cost, c.part, c.rule.rate)
  end

  local function refund(c, reset, tail)
    local owedWhole, owedPart = mulAddDiv(reset - now - 1, c.rule.rate, tail, c.rule.interval)
    if owedWhole >= c.cost then
      owedWhole, owedPart = c.cost, 0
    end
    local whole, part = c.whole - owedWhole, c.part - owedPart
    if part < 0 then
      whole, part = whole - 1, part + c.rule.interval
    end
    if whole < 0 or whole == 0 and part == 0 then
      delete(c.key)
    else
      setLevel(c, whole, part, c.rate)
    end
  end

  return { load = load, fallsTo = fallsTo, charge = charge, refund = refund }
end
