-- Drops a partition stream's oldest entries until it fits. Returns the items in them that some group had not read.
-- KEYS: stream, positions, dropped. ARGV: limit in bytes.
local excess = stream_bytes(KEYS[1]) - tonumber(ARGV[1])
if excess <= 0 then return 0 end

local function parts(id)
  local ms, seq = string.match(id, '(%d+)-(%d+)')
  return tonumber(ms), tonumber(seq)
end
local function after(a, b)
  local a_ms, a_seq = parts(a)
  local b_ms, b_seq = parts(b)
  return a_ms > b_ms or (a_ms == b_ms and a_seq > b_seq)
end
local slowest
for _, position in ipairs(redis.call('HVALS', KEYS[2])) do
  if not slowest or after(slowest, position) then slowest = position end
end

local lost, keep, from = 0, redis.call('XLEN', KEYS[1]), '-'
while excess > 0 and keep > 1 do
  local entry = redis.call('XRANGE', KEYS[1], from, '+', 'COUNT', 1)[1]
  if after(entry[1], slowest or '0-0') then
    local ok, meta = pcall(cmsgpack.unpack, entry[2][2])
    lost = lost + (ok and type(meta) == 'table' and tonumber(meta[4]) or 1)
  end
  for _, field in ipairs(entry[2]) do excess = excess - #field end
  keep, from = keep - 1, '(' .. entry[1]
end
redis.call('XTRIM', KEYS[1], 'MAXLEN', keep)
if lost > 0 then redis.call('INCRBY', KEYS[3], lost) end
return lost
