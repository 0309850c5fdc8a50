#!lua flags=allow-oom
-- Writes a field again as it is, and returns it. A WAIT after this covers all that the primary held before.
-- ARGV: the field.
local value = redis.call('HGET', KEYS[1], ARGV[1])
if value then redis.call('HSET', KEYS[1], ARGV[1], value) end
return value
