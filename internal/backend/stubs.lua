-- Looks at keys that may be stubs, and restores or removes those that have the expected token.
-- A stub is a set of two integers: the mark, and a token that says where its value is.
--
-- ARGV[1]  the mark
-- Then four for each key: its database, what to do, the expected token, and the value to restore.
--
-- The reply has an element for each key: one of the codes below, or the token of a stub that was
-- left as it is. It is empty if this user may not look into a set.
local DONE, NO_STUB, ABSENT, PERSISTENT = 1, 0, -2, -3
local call, mark = redis.call, ARGV[1]

if not (redis.acl_check_cmd('SCARD', KEYS[1]) and redis.acl_check_cmd('SMEMBERS', KEYS[1])) then
  return {}
end

-- token_of returns a stub's token, or nil and a code.
local function token_of(key)
  local name = call('TYPE', key).ok
  if name == 'none' then
    return nil, ABSENT
  elseif name ~= 'set' or call('SCARD', key) ~= 2 then
    return nil, NO_STUB
  end
  local members = call('SMEMBERS', key)
  if members[1] == mark then
    return members[2]
  elseif members[2] == mark then
    return members[1]
  end
  return nil, NO_STUB
end

local function handle(key, action, expected, value)
  local token, code = token_of(key)
  if token ~= expected or action == 'look' then
    return token or code
  elseif action == 'restore' then
    call('SET', key, value, 'KEEPTTL')
  elseif action == 'remove-volatile' and call('PTTL', key) < 0 then
    return PERSISTENT
  else
    call('DEL', key)
  end
  return DONE
end

local reply, selected = {}, '0'
for i, key in ipairs(KEYS) do
  local db = ARGV[4 * i - 2]
  if db == selected or not redis.pcall('SELECT', db).err then
    selected, reply[i] = db, handle(key, ARGV[4 * i - 1], ARGV[4 * i], ARGV[4 * i + 1])
  else
    reply[i] = ABSENT
  end
end
return reply
