-- A bucket's level is c.whole + c.part / interval.
do
  local function load(c)
    c.whole, c.part = 0, 0
    if c.value then
      local _, expires, tail, rate, epoch = decode(STATE, c.value)
      if now < expires then
        local whole, part = mulAddDiv(expires - now - 1, rate, tail, c.rule.interval)
        c.expires = expires
        c.used = part > 0 and whole + 1 or whole
        c.epoch = epoch
        c.whole = whole
        c.part = part
        c.tail = tail
        c.rate = rate
      end
    end
  end

  local function setLevel(c, whole, part, rate, instant)
    local millis, tail = mulAddDiv(whole, c.rule.interval, part, rate)
    if tail == 0 then
      millis = millis - 1
      tail = rate
    end
    local expires = instant + millis + 1
    save(c.key, encode(STATE, go.FORMAT, expires, tail, rate, c.epoch), expires)
  end

  local function fallsTo(c, target)
    return c.expires - mulAddDiv(target, c.rule.interval, c.rate - c.tail, c.rate)
  end

  local function charge(c)
    setLevel(c, c.whole + c.cost, c.part, c.rule.rate, now)
  end

  local function refund(c, reset, tail)
    local owedWhole, owedPart = mulAddDiv(reset - now - 1, c.rule.rate, tail, c.rule.interval)
    if owedWhole >= c.cost then
      owedWhole, owedPart = c.cost, 0
    end
    local whole = c.whole - owedWhole
    local part = c.part - owedPart
    if part < 0 then
      whole = whole - 1
      part = part + c.rule.interval
    end
    if whole < 0 or whole == 0 and part == 0 then
      delete(c.key)
    else
      setLevel(c, whole, part, c.rate, now)
    end
  end

  -- addDebt keeps a live bucket's rate, and drops what would take too long to refill.
  local function addDebt(c)
    local rate = c.expires > 0 and c.rate or c.rule.rate
    local most = mulAddDiv(2 * go.MAX_COOLDOWN, rate, 0, c.rule.interval)
    if most > c.used then
      setLevel(c, c.whole + math.min(c.cost, most - c.used), c.part, rate, now)
    end
  end

  local function setCooldown(c, ends)
    setLevel(c, math.max(c.rule.capacity - c.cost, 0), 0, c.rule.rate, ends)
  end

  bucket = { load = load, fallsTo = fallsTo, charge = charge, refund = refund, addDebt = addDebt, setCooldown = setCooldown }
end
