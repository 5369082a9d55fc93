-- Moves a checkpoint to other keys and restates the token, if that is still the newest. Returns whether it was.
-- KEYS: lease, then pairs of old and new keys. ARGV: token, the token from now on.
if redis.call('HGET', KEYS[1], 'token') ~= ARGV[1] then return 0 end
for index = 2, #KEYS, 2 do
  redis.call('DEL', KEYS[index + 1])
  if redis.call('EXISTS', KEYS[index]) == 1 then redis.call('RENAME', KEYS[index], KEYS[index + 1]) end
end
redis.call('HSET', KEYS[1], 'token', ARGV[2])
return 1
