-- Brings the members' indexes up to date with the keys that the batch used. KEYS ends
-- with pairs of a key and its index, and the last argument is the number of pairs.
--
-- An index is a sorted set of what follows the tag in each name, scored by when that
-- key expires. The index expires with the last of them.
do
  local function update(key, index)
    local start = call('GETRANGE', key, '0', '8')
    local expires = #start == 9 and start:byte() == go.FORMAT and decode('<d', start, 2) or 0
    local member = key:match('}(.*)')
    local changed
    if now < expires then
      changed = call('ZADD', index, 'CH', string.format('%.0f', expires), member)
    else
      changed = call('ZREM', index, member)
    end
    if changed == 0 then
      return
    end
    call('ZREMRANGEBYSCORE', index, '-inf', string.format('%.0f', now))
    local last = call('ZRANGE', index, '-1', '-1', 'WITHSCORES')[2]
    if last then
      call('PEXPIRE', index, string.format('%.0f', tonumber(last) - now + extraTTL))
    end
  end

  for i = #KEYS - 2 * tonumber(ARGV[#ARGV]) + 1, #KEYS, 2 do
    -- The calls have been answered, so an error must not fail them. A full Redis
    -- refuses this write only if it has refused all of theirs.
    pcall(update, KEYS[i], KEYS[i + 1])
  end
end

