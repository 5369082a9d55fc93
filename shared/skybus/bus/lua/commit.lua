-- Stores a partition's state, position and outbox as one, if the token is still the newest; then trims the stream.
-- Large values wait under staging keys and are renamed, because Lua would copy and hash each of their bytes.
-- Returns 1 if stored, now or by an earlier try; -1 if a staged value is missing; 0 if fenced off, or if Redis has
-- lost the commit before this one.
-- KEYS: lease, positions, stream, parts, the small values' keys, then pairs of staging and final keys.
-- ARGV: token, commit number, group, position, release (0 or 1), ms to keep, how many small values, how many parts
-- to set; then the small values, the parts' names and values, and the parts to delete.
local staged = 5 + ARGV[7]
local lease = redis.call('HMGET', KEYS[1], 'token', 'commit')
if lease[1] ~= ARGV[1] or lease[2] + 1 ~= tonumber(ARGV[2]) then
  for index = staged, #KEYS, 2 do redis.call('DEL', KEYS[index]) end
  return lease[1] == ARGV[1] and tonumber(lease[2]) >= tonumber(ARGV[2]) and 1 or 0
end
for index = staged, #KEYS, 2 do
  if redis.call('EXISTS', KEYS[index]) == 0 then return -1 end
end
for index = 5, staged - 1 do redis.call('SET', KEYS[index], ARGV[index + 4]) end
for index = staged, #KEYS, 2 do
  redis.call('RENAME', KEYS[index], KEYS[index + 1])
  redis.call('PERSIST', KEYS[index + 1])
end
local deletions = staged + 4 + 2 * ARGV[8]
for index = staged + 4, deletions - 1, 2 do redis.call('HSET', KEYS[4], ARGV[index], ARGV[index + 1]) end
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
