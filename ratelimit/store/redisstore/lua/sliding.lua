-- A log is one string: a header, and an entry for each millisecond that had a
-- charge. An entry holds the running total before it, so the sum of any stretch
-- is one subtraction, and a long log is read and written only at its ends.
do
  local HEADER = '<BddI4I4I3' -- format, expires, total, first entry in use, entries, epoch
  local ENTRY = '<dd' -- expires, total before it
  local SHORT = 32 -- entries that are read along with the header

  local function offset(i)
    return STATE_SIZE + i * go.LOG_ENTRY_SIZE
  end

  -- entries returns the bytes of entries from to till-1, counted from 0.
  local function entries(c, from, till)
    if from >= till then
      return ''
    elseif till <= SHORT then
      return c.value:sub(offset(from) + 1, offset(till))
    end
    return call('GETRANGE', c.key, integerText(offset(from)), integerText(offset(till) - 1))
  end

  -- entry returns when entry i expires, and the sum of it and all later ones.
  local function entry(c, i)
    if i == c.count then
      return go.FOREVER, 0
    end
    local expires, before = decode(ENTRY, entries(c, i, i + 1))
    return expires, (c.total - before) % go.LOG_TOTAL_WRAP
  end

  -- search returns the first entry from low on that is past(expires, sum), or the
  -- count. It doubles its step from the start, since the answer is usually there.
  local function search(c, low, past)
    local high, stride = low, 1
    while high < c.count and not past(entry(c, high)) do
      low = high + 1
      high = math.min(high + stride, c.count)
      stride = stride * 2
    end
    while low < high do
      local middle = math.floor((low + high) / 2)
      if past(entry(c, middle)) then
        high = middle
      else
        low = middle + 1
      end
    end
    return low
  end

  local function isLive(expires)
    return expires > now
  end

  local function load(c)
    c.value = call('GETRANGE', c.key, '0', integerText(offset(SHORT) - 1))
    c.total = 0
    c.first = 0
    c.count = 0
    c.deciding = false
    if c.value == '' then
      return
    elseif c.value:byte() ~= go.FORMAT or #c.value < STATE_SIZE then
      refuseFormat(c.value:byte())
    end
    local _, expires, total, head, count, epoch = decode(HEADER, c.value)
    if now < expires then
      c.expires = expires
      c.total = total
      c.count = count
      c.epoch = epoch
      c.first = search(c, head, isLive)
      _, c.used = entry(c, c.first)
      c.head = head
    end
  end

  local function fallsTo(c, target)
    c.deciding = search(c, c.first + 1, function(_, sum) return sum <= target end) - 1
    return (entry(c, c.deciding))
  end

  -- excerpt returns the live log for the client, with the number of entries left out
  -- in place of the first. Unless it must be whole, a longer log keeps only the
  -- entries that the answer depends on: its oldest, and the one that ends the wait.
  local function excerpt(c, whole)
    local live = c.count - c.first
    if live == 0 then
      return ''
    end
    local shown
    if whole or live <= 8 then
      shown = entries(c, c.first, c.count)
    else
      shown = entries(c, c.first, c.first + 1)
      if c.deciding and c.deciding > c.first then
        shown = shown .. entries(c, c.deciding, c.deciding + 1)
      end
    end
    local count = #shown / go.LOG_ENTRY_SIZE
    return encode(HEADER, go.FORMAT, c.expires, c.total, live - count, count, c.epoch) .. shown
  end

  -- replaceFrom makes tail the log's entries from i on. It writes the whole log
  -- afresh only if that is short or half expired, so the cost per call is constant.
  local function replaceFrom(c, i, tail, head, expires, total)
    local count = i + #tail / go.LOG_ENTRY_SIZE
    if count <= SHORT or head * 2 >= count then
      local header = encode(HEADER, go.FORMAT, expires, total, 0, count - head, c.epoch)
      save(c.key, header .. entries(c, head, i) .. tail, expires)
    else
      call('SETRANGE', c.key, integerText(offset(i)), tail)
      call('SETRANGE', c.key, '0', encode(HEADER, go.FORMAT, expires, total, head, count, c.epoch))
      call('PEXPIRE', c.key, ttl(expires))
    end
  end

  local function charge(c)
    local expires = math.max(now + c.rule.interval, c.expires)
    local added = expires > c.expires and encode(ENTRY, expires, c.total) or ''
    replaceFrom(c, c.count, added, c.first, expires, (c.total + c.cost) % go.LOG_TOTAL_WRAP)
  end

  local function refund(c, reset)
    local i = search(c, c.first, function(expires) return expires >= reset end)
    local expires, sum = entry(c, i)
    if expires ~= reset then
      return
    end
    local _, laterSum = entry(c, i + 1)
    local amount = math.min(c.cost, sum - laterSum)
    local tail = {}
    local later = entries(c, i + 1, c.count)
    for at = 1, #later, go.LOG_ENTRY_SIZE do
      local laterExpires, before = decode(ENTRY, later, at)
      tail[#tail + 1] = encode(ENTRY, laterExpires, (before - amount) % go.LOG_TOTAL_WRAP)
    end
    expires = c.expires
    if amount < sum - laterSum then
      i = i + 1
    elseif later == '' then
      if i == c.first then
        return delete(c.key)
      end
      expires = entry(c, i - 1)
    end
    replaceFrom(c, i, table.concat(tail), c.head, expires, (c.total - amount) % go.LOG_TOTAL_WRAP)
  end

  local function setCooldown(c, ends)
    replaceFrom(c, 0, encode(ENTRY, ends, 0), 0, ends, c.rule.capacity)
  end

  slidingWindow = {
    load = load, fallsTo = fallsTo, charge = charge, refund = refund, setCooldown = setCooldown, excerpt = excerpt,
  }
end
