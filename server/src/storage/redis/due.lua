#!lua flags=allow-oom
-- Lists some of the rooms whose reminders are due, and puts those off, so that one node takes each.
-- ARGV: the present time, the time to put them off to, and the most rooms to list.
local rooms = redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', ARGV[1], 'LIMIT', 0, ARGV[3])
for _, room in ipairs(rooms) do
  redis.call('ZADD', KEYS[1], ARGV[2], room)
end
return rooms
