-- Appends a batch of events to a topic's stream and publishes them, unless their producer has delivered it already.
-- The recent numbers are kept, not the highest: after a failover, a new batch can come before those that were lost.
-- KEYS: stream, the producer's numbers. ARGV: topic, number, how many numbers to keep, for how many seconds, events...
if redis.call('ZSCORE', KEYS[2], ARGV[2]) then return 0 end
for index = 5, #ARGV do
  redis.call('XADD', KEYS[1], '*', 'json', ARGV[index])
  redis.call('PUBLISH', ARGV[1], ARGV[index])
end
redis.call('ZADD', KEYS[2], ARGV[2], ARGV[2])
redis.call('ZREMRANGEBYRANK', KEYS[2], 0, -1 - ARGV[3])
redis.call('EXPIRE', KEYS[2], ARGV[4])
return #ARGV - 4
