-- digits is exact where tostring rounds. %d is quicker, but may hold 32 bits.
local function digits(n)
  return string.format(n < 2 ^ 31 and '%d' or '%.0f', n)
end

local function ttl(expires)
  return digits((expires > now and expires - now or 1) + grace)
end

local function refuseFormat(format)
  error(UNREADABLE .. format, 0)
end
