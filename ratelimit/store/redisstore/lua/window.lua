local function fixedWindow()
  local function load(c)
    if c.value then
      local _, expires, used, _, epoch = decode(STATE, c.value)
      if now < expires then
        c.expires, c.used, c.epoch = expires, used, epoch
      end
    end
  end

  local function fallsTo(c)
    return c.expires
  end

  local function charge(c)
    local rule, expires = c.rule, c.expires
    if expires == 0 then
      if rule.periodEnd > 0 then
        expires = rule.periodEnd
      elseif rule.aligned then
        expires = now - now % rule.interval + rule.interval
      else
        expires = now + rule.interval
      end
    end
    save(c.key, encode(STATE, FORMAT, expires, c.used + c.cost, 0, c.epoch), expires)
  end

  local function refund(c, reset)
    if c.expires ~= reset then
      return
    elseif c.used <= c.cost then
      delete(c.key)
    else
      save(c.key, encode(STATE, FORMAT, c.expires, c.used - c.cost, 0, c.epoch), c.expires)
    end
  end

  return { load = load, fallsTo = fallsTo, charge = charge, refund = refund }
end
