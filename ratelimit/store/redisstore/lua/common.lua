-- A script is some of these files, joined; see script.go. Redis runs all of it on
-- every call, and each function or table that it makes on the way costs time, so
-- a batch gets only the files that it needs.

local FORMAT = 1
local UNREADABLE = 'unreadable format ' -- and the value's first byte; see values.go
local FOREVER = 2 ^ 52
local call = redis.call

local time = call('TIME')
local redisNow = time[1] * 1000 + math.floor(time[2] / 1000)

-- Tests inject a clock. Redis expires keys by its own, so they must stay longer.
local now, grace = redisNow, 0
if ARGV[1] ~= '' then
  now, grace = tonumber(ARGV[1]), 86400000
end
