-- Changes a bridge's spool, its state and its positions as one, unless someone else has changed them since it looked.
-- Returns the ids of the added parcels, or false. A cap that has dropped entries since they were read is such a change:
-- they are counted as lost, so they must not be sent too.
-- KEYS: record, spool, then the stream, positions and dropped count of each stream that was read.
-- ARGV: expected revision, new revision, state, group, ms to keep, how many parcels to add; then each stream's position
-- and expected dropped count, the parcels to add, and the ids of those to delete.
if (redis.call('HGET', KEYS[1], 'revision') or '') ~= ARGV[1] then return false end
local streams = (#KEYS - 2) / 3
for index = 1, streams do
  if (redis.call('GET', KEYS[3 * index + 2]) or '0') ~= ARGV[6 + 2 * index] then return false end
end
local ids, first = {}, 7 + 2 * streams
for index = first, first + ARGV[6] - 1 do ids[#ids + 1] = redis.call('XADD', KEYS[2], '*', 'parcel', ARGV[index]) end
for index = first + ARGV[6], #ARGV do redis.call('XDEL', KEYS[2], ARGV[index]) end
redis.call('HSET', KEYS[1], 'revision', ARGV[2], 'state', ARGV[3])

local time = redis.call('TIME')
for index = 1, streams do
  redis.call('HSET', KEYS[3 * index + 1], ARGV[4], ARGV[5 + 2 * index])
  local oldest = time[1] * 1000 + math.floor(time[2] / 1000) - ARGV[5]
  for _, position in ipairs(redis.call('HVALS', KEYS[3 * index + 1])) do
    oldest = math.min(oldest, tonumber(string.match(position, '%d+')))
  end
  redis.call('XTRIM', KEYS[3 * index], 'MINID', string.format('%d', oldest))
end
return ids
