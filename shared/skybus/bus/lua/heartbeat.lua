-- Renews a worker's lease and removes the lapsed ones. Returns whether it had none, then the live workers.
-- KEYS: members. ARGV: worker, lease in ms.
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local joined = redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
return {joined, redis.call('ZRANGE', KEYS[1], 0, -1)}
