-- Takes a partition unless another live worker has it. Returns the fencing token, or false.
-- The token is at least the time, so it grows even after Redis has lost the last one.
-- KEYS: lease, positions. ARGV: worker, group, live workers...
local owner = redis.call('HGET', KEYS[1], 'owner')
for index = 3, #ARGV do
  if ARGV[index] == owner and owner ~= ARGV[1] then return false end
end
local time = redis.call('TIME')
local token = math.max((redis.call('HGET', KEYS[1], 'token') or 0) + 1, time[1] * 1000 + math.floor(time[2] / 1000))
redis.call('HSET', KEYS[1], 'owner', ARGV[1], 'token', string.format('%d', token), 'commit', 0)
redis.call('HSETNX', KEYS[2], ARGV[2], '0-0')
return token
