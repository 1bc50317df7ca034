-- ofShards leaves out the records of other shards' servers. It keeps the last record of
-- the list whatever its server, so that the client knows where the next page starts.
-- numbers is the count of shards and then their IDs, as text.
local function ofShards(list, numbers)
  local count, held = nil, {}
  for number in numbers:gmatch('%d+') do
    if count then
      held[tonumber(number)] = true
    else
      count = tonumber(number)
    end
  end

  local function holds(record)
    local id = record:match('^([1-9]%d*):')
    if not id then
      return true
    end
    -- An ID is too large for a Lua number, so it is high * 10^13 + low. As 10^13 is
    -- 5^13 * 2^13, it can be shifted by 13 bits and then by 9, with no rounding.
    local high, low = #id > 13 and tonumber(id:sub(1, -14)) or 0, tonumber(id:sub(-13))
    if high >= 922337 then
      return true -- it may be above 2^63, which the client checks
    end
    local shifted = math.floor((high * 1220703125 + math.floor(low / 8192)) / 512)
    return held[shifted % count]
  end

  local kept = {}
  for i = 1, #list do
    if i == #list or holds(list[i]) then
      kept[#kept + 1] = list[i]
    end
  end
  return kept
end

