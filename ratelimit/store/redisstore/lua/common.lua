-- A script is some of these files, joined; see script.go. Redis runs all of it on
-- every call, and each function or table that it makes on the way costs time, so
-- a batch gets only the files that it needs.
--
-- A name that starts with "go." is a constant from protocol.go. Its value is
-- written into the text before the script is sent.

local call = redis.call

local time = call('TIME')
local redisNow = time[1] * 1000 + math.floor(time[2] / 1000)

-- Tests inject a clock. Redis expires keys by its own, so they must stay longer.
local now, extraTTL = redisNow, 0
if ARGV[1] ~= '' then
  now = tonumber(ARGV[1])
  extraTTL = 86400000
end
