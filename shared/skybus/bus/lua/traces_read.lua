-- One aircraft's points from every chunk. The chunks' keys extend the index's, so they are in its cluster slot.
-- KEYS: index. ARGV: address.
local found = {}
for _, chunk in ipairs(redis.call('HKEYS', KEYS[1])) do
  found[#found + 1] = redis.call('HGET', KEYS[1] .. ':' .. chunk, ARGV[1]) or nil
end
return found
