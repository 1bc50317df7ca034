-- Ends a batch, and saves its reply in case the batch is sent again.

reply = table.concat(reply, '', 1, replyLength)
if replyTTL ~= '' then
  -- This fails only where Redis has refused every write of the batch.
  redis.pcall('SET', KEYS[1], reply, 'PX', replyTTL)
end
return reply
