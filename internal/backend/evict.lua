-- Evicts those of KEYS that still deserve it. The checks and the removals are
-- one atomic step, so no other client can come between them.
--
-- ARGV[1]  UNLINK or DEL
-- ARGV[2]  options: n publishes events, w evicts nothing while values wait to
--          be freed in the background
-- ARGV[3]  stop once counted memory would be down to this; 0 for no such check
-- ARGV[4]  per key, three 32-bit numbers: its database, its estimated size,
--          and the idle seconds below which it has been used around ebb;
--          then a byte, 1 if the key may go only while it has a TTL
--
-- The reply has a number for each key that was reached: one of the codes below,
-- or the idle seconds of a key that was spared for being in use.
local EVICTED, MISSING, PERSISTENT = -1, -2, -3

local function number(info, name)
  local _, last = string.find(info, '\n' .. name .. ':', 1, true)
  return last and tonumber(string.match(info, '%d+', last)) or 0
end

local function option(letter)
  return string.find(ARGV[2], letter, 1, true)
end

-- A writable replica would accept the removals.
if not string.find(redis.call('INFO', 'replication'), 'role:master', 1, true) then
  return redis.error_reply('READONLY ebb does not evict on a replica')
end

local excess, floor = math.huge, tonumber(ARGV[3])
if floor > 0 then
  local info = redis.call('INFO', 'memory')
  if option('w') and number(info, 'lazyfree_pending_objects') > 0 then
    return {}
  end
  excess = number(info, 'used_memory') - number(info, 'mem_not_counted_for_evict') - floor
end

local notify = option('n')

local function evict(key, db, min_idle, volatile)
  if volatile == 1 and redis.call('PTTL', key) == -1 then
    return PERSISTENT
  end
  if min_idle > 0 then
    -- This fails under Redis's LFU policies, and then vetoes nothing.
    local idle = redis.pcall('OBJECT', 'IDLETIME', key)
    if type(idle) == 'number' and idle < min_idle then
      return idle
    end
  end
  if redis.call(ARGV[1], key) == 0 then
    return MISSING
  end
  if notify then
    redis.pcall('PUBLISH', '__keyspace@' .. db .. '__:' .. key, 'evicted')
    redis.pcall('PUBLISH', '__keyevent@' .. db .. '__:evicted', key)
  end
  return EVICTED
end

local results, selected = {}, 0
for i, key in ipairs(KEYS) do
  if excess <= 0 then
    break
  end
  local db, size, min_idle, volatile = struct.unpack('<I4I4I4B', ARGV[4], 13 * i - 12)
  if db ~= selected then
    redis.call('SELECT', db)
    selected = db
  end
  results[i] = evict(key, db, min_idle, volatile)
  if results[i] == EVICTED then
    excess = excess - size
  end
end
return results
