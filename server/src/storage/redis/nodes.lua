#!lua flags=allow-oom
-- Drops the nodes whose time is up, then adds or renews one, and lists the rest as id, description, id, ...
-- A node that has been dropped cannot renew, so whoever has seen it missing may take its rooms.
-- ARGV: "join", "renew" or "list"; a node's id; its description; its time in milliseconds.
-- Leases must outlast a full Redis, or nothing could be read or deleted.
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
-- An integer format would go through a C long, which on a 32-bit build cannot hold the time.
local entry = string.format('%.0f %s', now + ARGV[4], ARGV[3])
if ARGV[1] == 'join' then redis.call('HSET', KEYS[1], ARGV[2], entry) end
local nodes, alive = redis.call('HGETALL', KEYS[1]), {}
for at = 1, #nodes, 2 do
  local expiry, description = string.match(nodes[at + 1], '^(%d+) (.*)$')
  if tonumber(expiry) <= now then
    redis.call('HDEL', KEYS[1], nodes[at])
  else
    if ARGV[1] == 'renew' and nodes[at] == ARGV[2] then
      redis.call('HSET', KEYS[1], nodes[at], entry)
    end
    alive[#alive + 1] = nodes[at]
    alive[#alive + 1] = description
  end
end
return alive
