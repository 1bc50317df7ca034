-- A fixed window is its end and the sum of its charges.
do
  local function load(c)
    if c.value then
      local _, expires, used, _, epoch = decode(STATE, c.value)
      if now < expires then
        c.expires = expires
        c.used = used
        c.epoch = epoch
      end
    end
  end

  local function fallsTo(c)
    return c.expires
  end

  local function setUsed(c, used)
    local value = encode(STATE, go.FORMAT, c.expires, used, 0, c.epoch)
    call('SET', c.key, value, 'KEEPTTL')
    written[c.key] = value
  end

  local function charge(c)
    if c.expires > 0 then
      return setUsed(c, c.used + c.cost)
    end
    local rule = c.rule
    local expires = now + rule.interval
    if rule.periodEnd > 0 then
      expires = rule.periodEnd
    elseif rule.aligned then
      expires = expires - now % rule.interval
    end
    save(c.key, encode(STATE, go.FORMAT, expires, c.cost, 0, c.epoch), expires)
  end

  local function refund(c, reset)
    if c.expires ~= reset then
      return
    elseif c.used <= c.cost then
      delete(c.key)
    else
      setUsed(c, c.used - c.cost)
    end
  end

  local function setCooldown(c, ends)
    save(c.key, encode(STATE, go.FORMAT, ends, c.rule.capacity, 0, c.epoch), ends)
  end

  fixedWindow = { load = load, fallsTo = fallsTo, charge = charge, refund = refund, setCooldown = setCooldown }
end
