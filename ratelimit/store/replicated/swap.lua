-- Stores one process's entries, and returns those that it has not read.
-- Running it twice, or late, does no harm.
--
-- facts     hash: AUTHOR:SERIAL -> entry; also format, head and cursor:PROCESS
-- changes   sorted set: each entry's name, by the number of its last change
-- expiries  sorted set: each entry's and cursor's name, by when it expires
local facts, changes, expiries = KEYS[1], KEYS[2], KEYS[3]
local mark, cursor, now, page = 'cursor:' .. ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local FIRST_FACT, FORMAT, CURSOR_LIFE = 5, '1', 3600000

local format = redis.call('HGET', facts, 'format')
if format and format ~= FORMAT then
  return redis.error_reply('FORMAT the data has format ' .. format .. ', and this version of Breather reads only format ' .. FORMAT)
end

local time = redis.call('TIME')
local clock = tonumber(time[1]) * 1000 + math.floor(tonumber(time[2]) / 1000)
if now == 0 then now = clock end

-- Eviction may take one key and leave the others, which are useless without it.
if redis.call('EXISTS', facts, changes, expiries) < 3 then
  redis.call('DEL', facts, changes, expiries)
  redis.call('HSET', facts, 'format', FORMAT)
  redis.call('ZADD', changes, 0, 'format') -- an empty set would not exist
end

-- If Redis does not remember giving out this cursor, it has lost data in a flush,
-- restart or failover. The process must then send and read everything again.
local given = tonumber(redis.call('HGET', facts, mark) or 0)
local lost = given < cursor

local function forgetExpired()
  local names = redis.call('ZRANGEBYSCORE', expiries, '-inf', now, 'LIMIT', 0, 2 * page)
  if #names > 0 then
    redis.call('HDEL', facts, unpack(names))
    redis.call('ZREM', changes, unpack(names))
    redis.call('ZREM', expiries, unpack(names))
  end
end

local function read()
  local changed, names = redis.call('ZRANGEBYSCORE', changes, cursor + 1, '+inf', 'WITHSCORES', 'LIMIT', 0, page), {}
  for i = 1, #changed, 2 do
    names[#names + 1], cursor = changed[i], tonumber(changed[i + 1])
  end
  return #names > 0 and redis.call('HMGET', facts, unpack(names)) or {}
end

local function header(entry)
  local author, serial, revision, expires = string.match(entry, '^%a (%d+) (%d+) (%d+) (%d+) ')
  return author and author .. ':' .. serial, tonumber(revision or 0), expires
end

local function write()
  local head = tonumber(redis.call('HGET', facts, 'head') or 0)
  for i = FIRST_FACT, #ARGV do
    local name, revision, expires = header(ARGV[i])
    local _, stored = header(redis.call('HGET', facts, name) or '')
    if revision > stored and tonumber(expires) > now then
      head = head + 1
      redis.call('HSET', facts, name, ARGV[i], 'head', head)
      redis.call('ZADD', changes, head, name)
      redis.call('ZADD', expiries, expires, name)
    end
  end
  return head
end

local news = {}
if not lost then
  forgetExpired()
  news = read()
  local head = write()
  if #news < page then cursor = head end -- skips the entries that it has just sent
  given = math.max(given, cursor)
end

redis.call('HSET', facts, mark, given)
redis.call('ZADD', expiries, now + CURSOR_LIFE, mark)
local last = redis.call('ZRANGE', expiries, -1, -1, 'WITHSCORES')[2]
for _, key in ipairs(KEYS) do
  redis.call('PEXPIRE', key, tonumber(last) - now)
end
return {clock, lost and 1 or 0, cursor, news}
