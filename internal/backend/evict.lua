-- Removes the victims that victims.lua has passed.
local notify = option('n')

local all_exist = option('e') and not notify and try('EXISTS', unpack(keys)) == #keys
if all_exist and option('u') and not any_blessed and excess > tonumber(ARGV[5]) then
  call(ARGV[1], unpack(keys))
  return {#keys}
end

-- Keys that are known to exist wait here, to be removed by one command.
local waiting, count = {}, 0
local function remove_waiting()
  if count > 0 then
    call(ARGV[1], unpack(waiting, 1, count))
    count = 0
  end
end

local function remove(key, exists, db)
  if all_exist or exists and not notify then
    count = count + 1
    waiting[count] = key
  elseif call(ARGV[1], key) == 0 then
    return MISSING
  elseif notify then
    try('PUBLISH', '__keyspace@' .. db .. '__:' .. key, 'evicted')
    try('PUBLISH', '__keyevent@' .. db .. '__:evicted', key)
  end
end

return each_victim(remove, remove_waiting)
