-- Puts a partition's staged keys in place, once. A key for which nothing was staged is deleted.
-- KEYS: the list of what is staged, then pairs of staged and final keys.
if redis.call('DEL', KEYS[1]) == 0 then return 0 end
for index = 2, #KEYS, 2 do
  if redis.call('EXISTS', KEYS[index]) == 1 then
    redis.call('RENAME', KEYS[index], KEYS[index + 1])
  else
    redis.call('UNLINK', KEYS[index + 1])
  end
end
-- A new token makes the journal of an embedded server copy the checkpoints now.
for index = 3, #KEYS, 2 do
  local token = string.sub(KEYS[index], -6) == ':lease' and redis.call('HGET', KEYS[index], 'token')
  if token then redis.call('HSET', KEYS[index], 'token', token) end
end
return 1
