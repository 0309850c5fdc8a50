-- Applies a commit, if the caller holds the room and no earlier commit is missing. Repeating one is harmless.
-- ARGV: the caller's token, the commit's number, how many fields to delete (-1 for all), those fields,
-- and then fields and values to set. Values are never read here, so no number is rounded.
local held = redis.call('HMGET', KEYS[1], 'owner', 'commits')
local step = tonumber(ARGV[2]) - (tonumber(held[2]) or -2)
if held[1] ~= ARGV[1] or (step ~= 0 and step ~= 1) then return 0 end
local deletions = tonumber(ARGV[3])
if deletions < 0 then
  redis.call('UNLINK', KEYS[1])
  deletions = 0
end
-- A full Redis refuses only a script's first write, so that one is of the kind that it refuses.
redis.call('HSET', KEYS[1], 'owner', ARGV[1], 'commits', ARGV[2])
local function each(command, first, last)
  for at = first, last, 2000 do
    redis.call(command, KEYS[1], unpack(ARGV, at, math.min(at + 1999, last)))
  end
end
each('HDEL', 4, 3 + deletions)
each('HSET', 4 + deletions, #ARGV)
return 1
