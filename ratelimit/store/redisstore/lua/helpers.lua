-- integerText is exact where tostring rounds. %d is quicker, but may hold 32 bits.
local function integerText(n)
  return string.format(n < 2 ^ 31 and '%d' or '%.0f', n)
end

local function ttl(expires)
  return integerText((expires > now and expires - now or 1) + extraTTL)
end

local function refuseFormat(format)
  error(go.UNREADABLE_FORMAT .. format, 0)
end
