-- Whether a parcel in an inbox has one of these names near its start. KEYS: inbox. ARGV: how near in bytes, names...
for start = 0, redis.call('LLEN', KEYS[1]) - 1, 32 do
  for _, parcel in ipairs(redis.call('LRANGE', KEYS[1], start, start + 31)) do
    local head = string.sub(parcel, 1, ARGV[1])
    for index = 2, #ARGV do
      if string.find(head, ARGV[index], 1, true) then return 1 end
    end
  end
end
return 0
