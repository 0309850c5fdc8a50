-- Gives a room up, if the caller holds it. Nothing is left of a room that was never written.
-- ARGV: the caller's token.
if redis.call('HGET', KEYS[1], 'owner') == ARGV[1] then
  redis.call('HDEL', KEYS[1], 'owner', 'commits', 'online', 'volatile')
end
return 1
