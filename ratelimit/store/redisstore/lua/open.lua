-- Opens a batch of calls, which batch.go writes. KEYS holds the batch's receipt,
-- then the keys that are read whole, then the rest. ARGV[2] packs a header, the
-- rules and the calls. ARGV[3] is the receipt's lifetime, and the calls' texts
-- follow it.

local batch, keepReceipt = ARGV[2], ARGV[3]
local serial = batch:sub(1, 9)
local epoch, wholeKeys, ruleCount, callCount, at = decode('<I3HHH', batch, 10)

-- The receipt is the reply to the sender's last batch. If that was this one, the
-- reply was lost, and nothing may happen twice.
local stored = call('MGET', unpack(KEYS, 1, wholeKeys))
if stored[1] and stored[1]:sub(1, 9) == serial then
  return stored[1]
end

-- A call's reply is a status and some texts, each after its length. The blanks
-- make room for a lone call's.
local reply, replied = { serial, encode('<dd', redisNow, now), '', '', '' }, 2

-- Every stored value starts with its format and the instant at which it expires.
local STATE = '<BdddI3' -- format, expires, used, rate, epoch
local STATE_SIZE, STRIKES_SIZE = 28, 29
