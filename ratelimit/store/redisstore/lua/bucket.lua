-- A bucket's level is c.whole + c.part / interval.
do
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

  bucket = { load = load, fallsTo = fallsTo, charge = charge, refund = refund }
end
