-- run executes the batch's calls in order. A call that fails does not affect the
-- others. It returns the length of the reply, or nil on a replica.
--
-- It is a function because, after an error, miniredis shares variables between
-- functions but not with the top level.
local function run()
  local CHANGED_COUNTER_SIZE = 30

  local firstWhole = 2
  local firstOther = wholeKeys + 1
  local firstText = 4
  while callCount > 0 do
    -- Calls in a row that differ only in their keys and texts are packed once.
    local repeats, kind, count, deadline, hasUser, wantStates, whole, other, textCount, maxQueueWait, step, from =
      decode('<BBHdBBHHBdd', batch, at)
    at = from + count * (kind <= go.REFUSE and COUNTER_SIZE or CHANGED_COUNTER_SIZE)
    callCount = callCount - repeats

    for _ = 1, repeats do
      nextWhole = firstWhole
      nextOther = firstOther
      texts = firstText
      firstWhole = firstWhole + whole
      firstOther = firstOther + other
      firstText = firstText + textCount
      epoch = (epoch + 1) % go.EPOCHS
      replyLength = replyLength + 1
      reply[replyLength] = ''

      local statusAt, ok, status = replyLength, true, nil
      if redisNow > deadline then
        status = go.ASK_AGAIN -- the caller has given up, unless its estimate of this clock was wrong
      elseif kind <= go.REFUSE then
        ok, status = pcall(decide, kind, from, count, hasUser == 1, textCount > 0, wantStates == 1, maxQueueWait, step)
      else
        ok, status = pcall(change, kind, from, count, other)
      end
      if not ok then
        local problem = tostring(type(status) == 'table' and status.err or status)
        if problem:find('READONLY', 1, true) then
          return nil
        end
        replyLength, status = statusAt, go.FAILED
        appendText(problem)
      end
      reply[statusAt] = string.char(status)
    end
  end
  return replyLength
end

replyLength = run()
if not replyLength then
  return redis.error_reply(go.READ_ONLY_ERROR)
end
