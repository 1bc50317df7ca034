-- Ends a batch, and keeps its reply as the receipt.

reply = table.concat(reply, '', 1, replied)
if keepReceipt ~= '' then
  -- This fails only where Redis has refused every write of the batch.
  redis.pcall('SET', KEYS[1], reply, 'PX', keepReceipt)
end
return reply
