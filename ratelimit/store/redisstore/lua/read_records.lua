-- Reads a table. ARGV is an injected time or nothing, a page size, and either
--
--   'page', from, to        for the records in that range of text
--   'shards', from, shards  for those of the next page that the shards hold
--   'changes', id, token    for the records written since that change
--
-- The reply is the time, the id and token of the change that it is up to date
-- with, and the records; a deleted one is only its ID. If the given change is
-- not in this table's history, the reply is only the time.

local size = ARGV[2]
local question = ARGV[3]
local records = recordTable(1)
pcall(records.prune) -- a Redis that refuses writes must still be read

local function reply(change, list)
  local all = { integerText(now), change and change[1] or '', change and change[2][4] or '' }
  for i, record in ipairs(list) do
    all[3 + i] = record
  end
  return all
end

if question == 'page' then
  return reply(records.latest, call('ZRANGEBYLEX', KEYS[1], ARGV[4], ARGV[5], 'LIMIT', '0', size))
end

if question == 'shards' then
  return reply(records.latest, ofShards(call('ZRANGEBYLEX', KEYS[1], ARGV[4], '+', 'LIMIT', '0', size), ARGV[5]))
end

local id = ARGV[4]
local token = ARGV[5]
if id == '' then
  return records.latest and { integerText(now) } or reply(nil, {})
end
local changes = call('XRANGE', KEYS[3], id, '+', 'COUNT', size + 1)
if not changes[1] or changes[1][1] ~= id or changes[1][2][4] ~= token then
  return { integerText(now) }
end
local changed = {}
for i = 2, #changes do
  local record = changes[i][2][6]
  changed[i - 1] = records.find(record) or record
end
return reply(changes[#changes], changed)
