-- Takes a room, if its owner is still the one that the caller saw. Returns the owner afterwards.
-- ARGV: the caller's token, and the owner that it saw ("" for none).
local owner = redis.call('HGET', KEYS[1], 'owner') or ''
if owner ~= ARGV[2] then return owner end
redis.call('HSET', KEYS[1], 'owner', ARGV[1], 'commits', 0, 'online', 0)
return ARGV[1]
