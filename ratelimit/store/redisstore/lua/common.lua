-- A script is several of these files, joined; see script.go. Redis runs all of
-- it on every call, so each part that a call may not need is wrapped in a
-- function, which builds it on demand.

local FORMAT = 1
local FOREVER = 2 ^ 52
local call, floor = redis.call, math.floor

local time = call('TIME')
local redisNow = time[1] * 1000 + floor(time[2] / 1000)
local now, grace = redisNow, 0

-- Redis expires keys by its own clock, so under another it must keep them longer.
local function useClock(injected)
  if injected > 0 then
    now, grace = injected, 86400000
  end
end

-- digits is exact where tostring rounds. %d is quicker, but may hold 32 bits.
local function digits(n)
  return string.format(n < 2 ^ 31 and '%d' or '%.0f', n)
end

local function ttl(expires)
  return digits((expires > now and expires - now or 1) + grace)
end

local function refuseFormat(format)
  if format > FORMAT and format < 32 then
    error('the data has format version ' .. format .. ', and this version of Breather reads only ' .. FORMAT, 0)
  end
  error('the key holds data that Breather did not write', 0)
end
