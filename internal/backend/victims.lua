-- Finds those of KEYS that still deserve eviction. evict.lua or spill.lua follows this in
-- one script, so no other client can come between the checks and what is done to a key.
--
-- ARGV[1]  UNLINK or DEL
-- ARGV[2]  options: n publishes events; w evicts nothing while values wait to be
--          freed in the background; e says that every key is in database 0, and that
--          one EXISTS for all is worth its cost; u adds that none has a condition
-- ARGV[3]  stop once counted memory would be down to this; 0 for no such check
-- ARGV[4]  per key, three 32-bit numbers: its database, its estimated size, and the
--          idle seconds below which it has been used around ebb; then a byte, with
--          1 if it may go only while it has a TTL, 2 if it may share its idle time, and
--          the bit from TYPE_BITS of each type that it stays for
-- ARGV[5]  the estimated sizes of all keys but the last, added up
--
-- The reply is the number of keys that were reached, and then a pair for each of
-- those that was not evicted: its index, and one of the codes below or, if it is
-- in use, its idle seconds. If it stays for its type, that bit is taken from KEPT_TYPE.
local MISSING, PERSISTENT, EXEMPT, KEPT_TYPE = -2, -3, -4, -8
local TYPE_BITS = {string = 4, list = 8, set = 16, zset = 32, hash = 64, stream = 128}
local call, try, keys, facts = redis.call, redis.pcall, KEYS, ARGV[4]

local function number(info, name)
  local _, last = string.find(info, '\n' .. name .. ':', 1, true)
  return last and tonumber(string.match(info, '%d+', last)) or 0
end

local function option(letter)
  return string.find(ARGV[2], letter, 1, true)
end

-- A writable replica would accept the removals.
if not string.find(call('INFO', 'replication'), 'role:master', 1, true) then
  return redis.error_reply('READONLY ebb does not evict on a replica')
end

local excess, floor = math.huge, tonumber(ARGV[3])
if floor > 0 then
  local info = call('INFO', 'memory')
  if option('w') and number(info, 'lazyfree_pending_objects') > 0 then
    return {0}
  end
  excess = number(info, 'used_memory') - number(info, 'mem_not_counted_for_evict') - floor
end

-- BLESS came with the release candidates of 8.12, which are numbered 8.11.
local any_blessed = (redis.REDIS_VERSION_NUM or 0) >= 0x080b00 and number(call('INFO', 'stats'), 'blessed_keys') > 0

local function blessed(key)
  local flags = try('BLESS', 'GET', key)
  if flags.err and not string.find(flags.err, 'no such key', 1, true) then
    error({err = 'ERR the server has blessed keys, and ebb cannot tell which without +bless|get: ' .. flags.err})
  end
  for _, flag in ipairs(flags) do
    if flag == 'NO-EVICT' then
      return true
    end
  end
end

-- Without the right to ask, a key that may share its idle time is taken to.
local refcount_denied
local function shares_idle_time(key)
  local count = refcount_denied or try('OBJECT', 'REFCOUNT', key)
  refcount_denied = type(count) ~= 'number'
  return refcount_denied or count > 1
end

-- check returns why a key stays, or nil, and whether it is known to exist.
local function check(key, min_idle, flags)
  local exists = false
  if flags % 2 == 1 then
    local ttl = call('PTTL', key)
    if ttl < 0 then
      return ttl == -1 and PERSISTENT or MISSING
    end
    exists = true
  end
  if flags >= 4 then
    local name = call('TYPE', key).ok
    local type_bit = TYPE_BITS[name]
    if name == 'none' then
      return MISSING
    elseif type_bit and flags % (2 * type_bit) >= type_bit then
      return KEPT_TYPE - type_bit
    end
    exists = true
  end
  if min_idle > 0 then
    -- This fails under Redis's LFU policies, and then keeps nothing.
    local idle = try('OBJECT', 'IDLETIME', key)
    if type(idle) == 'number' then
      if idle < min_idle and not (flags % 4 >= 2 and shares_idle_time(key)) then
        return idle
      end
      exists = true
    end
  end
  if any_blessed and blessed(key) then
    return EXEMPT
  end
  return nil, exists
end

-- each_victim calls evict for each key that passes the checks, which returns a code if the
-- key stays all the same. It calls leave_database before it selects another.
local function each_victim(evict, leave_database)
  local decode, reply, selected = struct.unpack, {0}, 0
  for i = 1, #keys do
    if excess <= 0 then
      break
    end
    local key, code, exists = keys[i]
    local db, size, min_idle, flags = decode('<I4I4I4B', facts, 13 * i - 12)
    if db ~= selected then
      leave_database()
      if try('SELECT', db).err then
        code = EXEMPT
      else
        selected = db
      end
    end
    if not code and (min_idle > 0 or flags > 0 or any_blessed) then
      code, exists = check(key, min_idle, flags)
    end
    code = code or evict(key, exists, db, i)
    if code then
      reply[#reply + 1] = i
      reply[#reply + 1] = code
    else
      excess = excess - size
    end
    reply[1] = i
  end
  leave_database()
  return reply
end
