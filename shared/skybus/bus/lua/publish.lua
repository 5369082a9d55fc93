-- Appends events to a topic's stream and publishes them, unless their sender has delivered this mark already.
-- KEYS: stream, marks. ARGV: topic, sender, mark, events...
local last = redis.call('HGET', KEYS[2], ARGV[2])
if last and last >= ARGV[3] then return 0 end
for index = 4, #ARGV do
  redis.call('XADD', KEYS[1], '*', 'json', ARGV[index])
  redis.call('PUBLISH', ARGV[1], ARGV[index])
end
redis.call('HSET', KEYS[2], ARGV[2], ARGV[3])
return #ARGV - 3
