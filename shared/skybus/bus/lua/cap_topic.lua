-- Drops a topic's oldest events until it fits, and adds to each consumer group's count of those it was never given.
-- Returns the largest such loss, and how many events went for their size. Events are taken to be of equal size, so
-- that none is copied into Lua. KEYS: stream. ARGV: limit in bytes; how many times that the stream may hold to spare
-- a group; greatest age in ms, or 0; the start of a count's key, in the stream's slot; how long a count is kept in s.
local stream, limit, age_ms = KEYS[1], tonumber(ARGV[1]), tonumber(ARGV[3])
local size, length = stream_bytes(stream), redis.call('XLEN', stream)
if length == 0 or (size <= limit and age_ms == 0) then return {0, 0} end
local groups = {}
for _, reply in ipairs(redis.call('XINFO', 'GROUPS', stream)) do
  local group = {lost = 0, unread = 0}
  for index = 1, #reply, 2 do group[reply[index]] = reply[index + 1] end
  local ms, sequence = string.match(group['last-delivered-id'], '(%d+)-(%d+)')
  group.ms, group.sequence = tonumber(ms), tonumber(sequence)
  table.insert(groups, group)
end

-- Trimming up to each group's place in turn counts what lies behind it.
local aged = 0
if age_ms > 0 then
  local cutoff_ms = redis.call('TIME')[1] * 1000 - age_ms
  table.sort(groups, function(a, b) return a.ms < b.ms or (a.ms == b.ms and a.sequence < b.sequence) end)
  for _, group in ipairs(groups) do
    if group.ms < cutoff_ms then
      local next_id = string.format('%d-%d', group.ms, math.min(group.sequence + 1, 2 ^ 53))
      aged = aged + redis.call('XTRIM', stream, 'MINID', next_id)
      group.given = aged
    end
  end
  aged = aged + redis.call('XTRIM', stream, 'MINID', string.format('%d', math.max(0, cutoff_ms)))
  for _, group in ipairs(groups) do group.lost = aged - (group.given or aged) end
end

local keep, left = math.max(1, math.floor(length * limit / size)), length - aged
local oversize, spared = 0, 0
if size > limit and left > keep then
  for _, group in ipairs(groups) do
    -- Redis often knows no lag, as for a new group or one that a trim has overtaken.
    if (group['lag'] or left) > keep then
      local given = redis.call('XRANGE', stream, '-', group['last-delivered-id'], 'COUNT', left - keep)
      group.unread = left - keep - #given
      spared = math.max(spared, math.min(group.unread, keep * (ARGV[2] - 1)))
    end
  end
  oversize = redis.call('XTRIM', stream, 'MAXLEN', keep + spared)
end

local most = 0
for _, group in ipairs(groups) do
  local lost = group.lost + math.max(0, group.unread - spared)
  if lost > 0 then
    most = math.max(most, lost)
    redis.pcall('INCRBY', ARGV[4] .. group['name'], lost)
    redis.pcall('EXPIRE', ARGV[4] .. group['name'], ARGV[5])
  end
end
return {most, oversize}
