-- Drops a topic's oldest events until it fits. Returns how many of them some consumer group had not been given.
-- Events are taken to be of equal size, so that none is copied into Lua. KEYS: stream. ARGV: limit in bytes, and
-- how many times that the stream may hold to spare a group.
local size, limit = stream_bytes(KEYS[1]), tonumber(ARGV[1])
if size <= limit then return 0 end
local length = redis.call('XLEN', KEYS[1])
local keep = math.max(1, math.floor(length * limit / size))
local lost = 0
for _, group in ipairs(redis.call('XINFO', 'GROUPS', KEYS[1])) do
  local info = {}
  for index = 1, #group, 2 do info[group[index]] = group[index + 1] end
  -- Redis often knows no lag, as for a new group or one that a trim has overtaken.
  if length > keep and (info['lag'] or length) > keep then
    local given = redis.call('XRANGE', KEYS[1], '-', info['last-delivered-id'], 'COUNT', length - keep)
    lost = math.max(lost, length - keep - #given)
  end
end
local spared = math.min(lost, keep * (ARGV[2] - 1))
redis.call('XTRIM', KEYS[1], 'MAXLEN', keep + spared)
return lost - spared
