-- Takes a partition unless another live worker has it, or its checkpoint is of a later version.
-- Returns the fencing token, or 0, and the checkpoint's version.
-- The token is at least the time, so it grows even after Redis has lost the last one. From version 2 on it is stored
-- as NUMBER/vVERSION. The first release adds 1 to it before it writes anything, so its claim fails, forced or not.
-- KEYS: lease, positions, the ledger of the worker's version. ARGV: worker, group, its version, live workers...
local lease = redis.call('HMGET', KEYS[1], 'owner', 'token')
local last, version = string.match(lease[2] or '', '^(%d*)/?v?(%d*)')
version = tonumber(version) or (not lease[2] and redis.call('EXISTS', KEYS[3]) == 1 and tonumber(ARGV[3])) or 1
if version > tonumber(ARGV[3]) then return {0, version} end
for index = 4, #ARGV do
  if ARGV[index] == lease[1] and lease[1] ~= ARGV[1] then return {0, version} end
end
local time = redis.call('TIME')
local token = math.max((tonumber(last) or 0) + 1, time[1] * 1000 + math.floor(time[2] / 1000))
local stored = string.format(version > 1 and '%d/v%d' or '%d', token, version)
redis.call('HSET', KEYS[1], 'owner', ARGV[1], 'token', stored, 'commit', 0)
redis.call('HSETNX', KEYS[2], ARGV[2], '0-0')
return {token, version}
