-- Appends points to aircraft's traces in one chunk. Returns the chunk's size.
-- KEYS: index, chunk. ARGV: the chunk's name in the index, bytes that a hash field costs, pairs of address and points.
local grown = 0
for index = 3, #ARGV, 2 do
  local earlier = redis.call('HGET', KEYS[2], ARGV[index]) or ''
  grown = grown + #ARGV[index + 1] + ARGV[2] * redis.call('HSET', KEYS[2], ARGV[index], earlier .. ARGV[index + 1])
end
return redis.call('HINCRBY', KEYS[1], ARGV[1], string.format('%d', grown))
