-- Gives a partition up without a commit, if the token is still the newest. KEYS: lease. ARGV: token.
if redis.call('HGET', KEYS[1], 'token') == ARGV[1] then redis.call('HDEL', KEYS[1], 'owner') end
