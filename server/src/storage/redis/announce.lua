#!lua flags=allow-oom
-- Notes the counts of a room that is kept in memory only, if the caller holds it. The hash goes with its node.
-- ARGV: the caller's token, the room's records, how many are online, and the milliseconds that the hash lasts.
if redis.call('HGET', KEYS[1], 'owner') ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[1], 'volatile', ARGV[1] .. ' ' .. ARGV[2], 'online', ARGV[3])
-- Submissions from an earlier room of this name have to stay.
if redis.call('HEXISTS', KEYS[1], 'c:') == 0 then redis.call('PEXPIRE', KEYS[1], ARGV[4]) end
return 1
