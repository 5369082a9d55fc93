-- Moves a change of the partition count on, if its key still holds what the caller expects. Returns whether it did.
-- KEYS: change, count. ARGV: what is expected; then 'renew' and ms, 'install' and the new value, or 'end' and the count.
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
if ARGV[2] == 'renew' then
  redis.call('PEXPIRE', KEYS[1], ARGV[3])
elseif ARGV[2] == 'install' then
  redis.call('SET', KEYS[1], ARGV[3])
else
  redis.call('SET', KEYS[2], ARGV[3])
  redis.call('DEL', KEYS[1])
end
return 1
