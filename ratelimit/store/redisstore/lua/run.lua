-- run makes the batch's calls, one after another; one that fails spoils no other.
-- It returns the length of the reply, or nil on a replica. It is a function since,
-- after an error, miniredis shares variables among functions but not with the top.
local function run()
  local LAST_DECISION, REFUND = 2, 3
  local ASK_AGAIN, FAILED = 7, 8

  local firstWhole, firstOther, firstText = 2, wholeKeys + 1, 4
  while callCount > 0 do
    -- Calls in a row that differ only in their keys and texts are packed once.
    local alike, op, hasUser, wantStates, whole, other, textCount, count, deadline, patience, step, from =
      decode('<BBBBHHBHddd', batch, at)
    at, callCount = from + count * (op == REFUND and 30 or 10), callCount - alike

    for _ = 1, alike do
      nextWhole, nextOther, texts = firstWhole, firstOther, firstText
      firstWhole, firstOther, firstText = firstWhole + whole, firstOther + other, firstText + textCount
      epoch, replied = (epoch + 1) % 2 ^ 24, replied + 1
      reply[replied] = ''

      local statusAt, ok, status = replied, true, nil
      if redisNow > deadline then
        status = ASK_AGAIN -- the caller has given up, unless it had this clock wrong
      elseif op <= LAST_DECISION then
        ok, status = pcall(decide, op, from, count, hasUser == 1, textCount > 0, wantStates == 1, patience, step)
      else
        ok, status = pcall(change, op, from, count, other)
      end
      if not ok then
        local problem = tostring(type(status) == 'table' and status.err or status)
        if problem:find('READONLY', 1, true) then
          return nil
        end
        replied, status = statusAt, FAILED
        say(problem)
      end
      reply[statusAt] = string.char(status)
    end
  end
  return replied
end

replied = run()
if not replied then
  -- This error makes the client leave a master that has been demoted.
  return redis.error_reply("READONLY You can't write against a read only replica.")
end
