-- Starts a batch of calls, which batch.go writes. KEYS holds the key of the saved
-- reply, then the keys that are read whole, then the rest. ARGV[2] packs a header,
-- the rules and the calls. ARGV[3] is how long to save the reply, and the calls'
-- texts follow it. index.lua adds to the end of both.

local batch = ARGV[2]
local replyTTL = ARGV[3]
local batchID = batch:sub(1, go.BATCH_ID_SIZE)
local epoch, wholeKeys, ruleCount, callCount, repeatsKeys, at = decode('<I3HHHB', batch, go.BATCH_ID_SIZE + 1)

-- A decision packs each of its counters as a rule's number and a cost.
local COUNTER_SIZE = 10

-- If the saved reply is for this batch, the batch has already run and its reply
-- was lost. It must not run twice.
local stored = call('MGET', unpack(KEYS, 1, wholeKeys))
if stored[1] and stored[1]:sub(1, go.BATCH_ID_SIZE) == batchID then
  return stored[1]
end

-- A call's reply is a status and some texts, each after its length. The empty
-- strings reserve room for the reply to one call.
local reply = { batchID, encode('<dd', redisNow, now), '', '', '' }
local replyLength = 2

-- Every stored value starts with its format and the instant at which it expires.
local STATE = '<BdddI3' -- format, expires, used, rate, epoch
local STATE_SIZE, VIOLATIONS_SIZE = 28, 29
