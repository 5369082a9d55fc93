-- Defines stream_bytes(key), for the script that follows. Some managed servers deny MEMORY USAGE; the size is then
-- estimated from entries spread over the stream's time, as many as can be copied into Lua cheaply.
local function stream_bytes(key)
  local exact = redis.pcall('MEMORY', 'USAGE', key, 'SAMPLES', 0)
  if type(exact) ~= 'table' then return exact or 0 end
  local length = redis.call('XLEN', key)
  if length == 0 then return 0 end
  local function time_ms(entries) return tonumber(string.match(entries[1][1], '%d+')) end
  local first = time_ms(redis.call('XRANGE', key, '-', '+', 'COUNT', 1))
  local span = time_ms(redis.call('XREVRANGE', key, '+', '-', 'COUNT', 1)) - first
  local bytes, count = 0, 0
  for sample = 1, 16 do
    local from = string.format('%d', first + span * (sample * 0.618 % 1))
    for _, entry in ipairs(redis.call('XRANGE', key, from, '+', 'COUNT', 2)) do
      for _, field in ipairs(entry[2]) do bytes = bytes + #field end
      bytes, count = bytes + 16, count + 1
    end
    if bytes > 1e6 then break end
  end
  return math.floor(bytes / count * length)
end
