#!lua flags=no-writes,allow-cross-slot-keys
-- Makes one step of a scan for strings or for sets, and tells the stubs among the sets.
--
-- ARGV[1]  the mark of a stub
-- Then the database, the cursor, the pattern, the count and the type.
--
-- The reply is the next cursor, the keys of that type but for the stubs, and the stubs.
local mark, db, cursor, pattern, count, wanted = unpack(ARGV)
local TRIES = 10

if not (redis.acl_check_cmd('SCARD', 'k') and redis.acl_check_cmd('SMEMBERS', 'k')) then
  return redis.error_reply('NOPERM spill needs the rights +scard and +smembers')
end
if db ~= '0' then
  redis.call('SELECT', db)
end

local function scan(type_name)
  return unpack(redis.call('SCAN', cursor, 'MATCH', pattern, 'COUNT', count, 'TYPE', type_name))
end

-- A cluster node refuses to show a key whose slot it does not own.
local function is_stub(key)
  if redis.pcall('SCARD', key) ~= 2 then
    return false
  end
  local members = redis.call('SMEMBERS', key)
  return members[1] == mark or members[2] == mark
end

local function split(sets)
  local real, stubs = {}, {}
  for _, key in ipairs(sets) do
    table.insert(is_stub(key) and stubs or real, key)
  end
  return real, stubs
end

if wanted == 'set' then
  local next_cursor, sets = scan('set')
  return {next_cursor, split(sets)}
end

-- Two steps cover the same keys if they end at the same cursor. They may not, if the first
-- has removed keys that had expired, or Redis has resized its table.
for _ = 1, TRIES do
  local next_cursor, strings = scan('string')
  local same_cursor, sets = scan('set')
  if next_cursor == same_cursor then
    local _, stubs = split(sets)
    return {next_cursor, strings, stubs}
  end
end
return redis.error_reply('TRYAGAIN the keys keep changing')
