-- Puts a stub in place of each string that victims.lua has passed.
--
-- ARGV[6]  the mark of a stub
-- Then three for each key: its stub's token, the longest value that has room there, and if
-- the value should be there already, the first 16 digits of its SHA-1.
--
-- The reply is that of victims.lua, and then a list with an element for each key: the value
-- if it is to be written, its length if that is too long, and else 0.
local CHANGED, OTHER_TYPE_BIT = -5, 256
-- A later deadline could be rounded to one that Redis refuses.
local LATEST = 2 ^ 62

-- A stub that was left half made could outlive its TTL.
if not (redis.acl_check_cmd('SADD', keys[1], 0) and redis.acl_check_cmd('PEXPIREAT', keys[1], 0)) then
  return redis.error_reply('NOPERM spill needs the rights +sadd and +pexpireat')
end

local values = {}
for i = 1, #keys do
  values[i] = 0
end

local function spill(key, _, _, i)
  local token, longest, digest = ARGV[4 + 3 * i], tonumber(ARGV[5 + 3 * i]), ARGV[6 + 3 * i]
  local name = call('TYPE', key).ok
  if name == 'none' then
    return MISSING
  elseif name ~= 'string' then
    return KEPT_TYPE - (TYPE_BITS[name] or OTHER_TYPE_BIT)
  end
  local length = call('STRLEN', key)
  if length > longest then
    values[i] = length
    return CHANGED
  end
  local value = call('GET', key)
  if digest == '' then
    values[i] = value
  elseif digest ~= string.sub(redis.sha1hex(value), 1, #digest) then
    return CHANGED
  end
  local deadline = call('PEXPIRETIME', key)
  call(ARGV[1], key)
  call('SADD', key, ARGV[6], token)
  if deadline >= 0 then
    call('PEXPIREAT', key, string.format('%.0f', math.min(deadline, LATEST)))
  end
end

return {each_victim(spill, function() end), values}
