-- Each aircraft's points from every chunk. KEYS: a partition's chunks. ARGV: addresses.
local traces = {}
for index, address in ipairs(ARGV) do
  local found = {}
  for _, chunk in ipairs(KEYS) do found[#found + 1] = redis.call('HGET', chunk, address) or nil end
  traces[index] = found
end
return traces
