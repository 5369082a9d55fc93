-- Stores a partition's state, position and outbox as one, if the token is still the newest; then trims the stream.
-- Large values wait under staging keys and are renamed, because Lua would copy and hash each of their bytes.
-- Returns 1 if stored, now or by an earlier try; 0 if fenced off; -1 if a staged value is missing.
-- KEYS: lease, positions, stream, parts, then pairs of staging and final keys.
-- ARGV: token, commit number, group, position, release (0 or 1), ms to keep, parts to set, their pairs, parts to delete.
local lease = redis.call('HMGET', KEYS[1], 'token', 'commit')
if lease[1] ~= ARGV[1] or tonumber(lease[2]) >= tonumber(ARGV[2]) then
  for index = 5, #KEYS, 2 do redis.call('DEL', KEYS[index]) end
  return lease[1] == ARGV[1] and 1 or 0
end
for index = 5, #KEYS, 2 do
  if redis.call('EXISTS', KEYS[index]) == 0 then return -1 end
end
for index = 5, #KEYS, 2 do
  redis.call('RENAME', KEYS[index], KEYS[index + 1])
  redis.call('PERSIST', KEYS[index + 1])
end
local deletions = 8 + 2 * ARGV[7]
for index = 8, deletions - 1, 2 do redis.call('HSET', KEYS[4], ARGV[index], ARGV[index + 1]) end
for index = deletions, #ARGV do redis.call('HDEL', KEYS[4], ARGV[index]) end
redis.call('HSET', KEYS[1], 'commit', ARGV[2])
if ARGV[5] == '1' then redis.call('HDEL', KEYS[1], 'owner') end
redis.call('HSET', KEYS[2], ARGV[3], ARGV[4])

local time = redis.call('TIME')
local oldest = time[1] * 1000 + math.floor(time[2] / 1000) - ARGV[6]
for _, position in ipairs(redis.call('HVALS', KEYS[2])) do
  oldest = math.min(oldest, tonumber(string.match(position, '%d+')))
end
redis.call('XTRIM', KEYS[3], 'MINID', string.format('%d', oldest))
return 1
