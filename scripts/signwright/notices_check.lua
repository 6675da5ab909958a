-- Checks the arguments of announcements.load. Only signwright.announcements uses this module.

local check_keys = require("signwright.options").check

local notices_check = {}

local MAX_SPOKEN_BYTES = 2000

---Returns the reason if `attempt` fails.
---@param attempt function
---@param ... any
---@return string?
local function fault_of(attempt, ...)
  local ok, failure = pcall(attempt, ...)
  return not ok and (log.cause(failure):gsub("^[%w/_.]*:%d+: ", ""):gsub("^%a*: ", "")) or nil
end

---@param given any
---@param known string The allowed keys, with spaces between them.
---@return string?
local function fault_of_keys(given, known)
  return fault_of(check_keys, "", given, known)
end

---@param duration any
---@return string?
local function fault_of_duration(duration)
  return duration ~= nil and fault_of(function() every(duration, print):cancel() end) or nil
end

---@param value any
---@param wanted string The name of a Lua type.
---@return boolean
local function is_list_of(value, wanted)
  if type(value) ~= "table" then
    return false
  end
  for key, item in pairs(value) do
    if math.type(key) ~= "integer" or type(item) ~= wanted then
      return false
    end
  end
  return true
end

---Returns whether a name can stand in a cell's list.
---@param name any
---@return boolean
function notices_check.is_name(name)
  return type(name) == "string" and name:find("^%S") ~= nil and not name:find("[,;\n]") and #name <= 100
end

---@param window signwright.Window
---@return string?
local function fault_of_window(window)
  return fault_of(now().within, now(), window)
end

---Returns what is wrong with the name of a tone, or the path of a sound file.
---@param sound any
---@return string?
local function fault_of_sound(sound)
  if sound ~= "bell" and sound ~= "chime" then
    return type(sound) ~= "string" and "expected the path of a sound file"
      or select(2, file.read(sound, { binary = true }))
  end
end

---@param periods any
---@return string?
local function fault_of_periods(periods)
  if type(periods) ~= "table" then
    return 'expected dates by name, such as { Christmas = "12-20..01-03" }'
  end
  for name, dates in pairs(periods) do
    local fault
    if math.type(name) == "integer" then
      fault = (type(dates) ~= "string" or not dates:find("%a") or dates:find("^easter"))
        and "an entry with no name must be the path or the address of a calendar"
    else
      fault = not notices_check.is_name(name) and "a name cannot have a comma" or fault_of_window { dates = dates }
    end
    if fault then
      return ("%s: %s"):format(name, fault)
    end
  end
end

---@param names any
---@return string?
local function fault_of_names(names)
  if not is_list_of(names, "string") or #names == 0 then
    return "expected a list of names"
  end
  local is_taken = {}
  for _, name in ipairs(names) do
    if not notices_check.is_name(name) or is_taken[name:lower()] then
      return ("%q has a comma, or comes twice"):format(name)
    end
    is_taken[name:lower()] = true
  end
end

---@param emergency table<string, any>
---@return string|false|nil
local function fault_of_emergency(emergency)
  for _, key in ipairs { "name", "text", "say", "sound", "all_clear" } do
    local value = emergency[key]
    local is_left_out = not value and key ~= "name" and key ~= "text"
    if not is_left_out and not (type(value) == "string" and value:find("%S") and #value <= MAX_SPOKEN_BYTES) then
      return ("%s: expected a text of up to %d bytes"):format(key, MAX_SPOKEN_BYTES)
    end
  end
  local pause_fault = fault_of_duration(emergency.pause)
  return fault_of_keys(emergency, "name text say sound color pause all_clear")
    or (pause_fault and "pause: " .. pause_fault)
    or (emergency.sound and fault_of_sound(emergency.sound))
end

---@param value any
---@param driver string
---@return boolean
local function is_device(value, driver)
  return type(value) == "table" and rawget(value, "driver") == driver
end

---For each option, a function that returns what is wrong with its value.
---@type table<string, fun(value: any, options: signwright.Announcements): string|false|nil>
local FAULTS = {
  terms = fault_of_periods,
  holidays = fault_of_periods,
  timetables = fault_of_names,
  page = function(page) return type(page) ~= "boolean" and "expected true or false" end,
  dates = function(order)
    return order ~= "dmy" and order ~= "mdy" and order ~= "ymd" and 'expected "dmy", "mdy" or "ymd"'
  end,
  every = fault_of_duration,
  duration = fault_of_duration,
  priority = function(priority) return not math.tointeger(priority) and "expected a whole number" end,
  weeks = function(weeks)
    return fault_of_keys(weeks, "since names skip_holidays")
      or (type(weeks.skip_holidays or false) ~= "boolean" and "skip_holidays: expected true or false")
      or (weeks.names and fault_of_names(weeks.names))
      or fault_of_window { weeks = { every = 1, since = weeks.since } }
  end,
  speaker = function(speaker)
    for _, each in ipairs(is_list_of(speaker, "table") and speaker or { speaker }) do
      if not is_device(each, "speaker") then
        return 'expected a speaker, such as device("hall"), or a list of speakers'
      end
    end
  end,
  sound = function(sound, options)
    return sound and not (options.sounds or {})[sound] and fault_of_sound(sound)
  end,
  sounds = function(sounds)
    for name, path in pairs(type(sounds) == "table" and sounds or { false }) do
      local fault = not notices_check.is_name(name) and 'expected files by name, such as { Gong = "gong.wav" }'
        or fault_of_sound(path)
      if fault then
        return fault
      end
    end
  end,
  relays = function(relays)
    for name, relay in pairs(type(relays) == "table" and relays or { false }) do
      if not notices_check.is_name(name) or type(relay) ~= "table"
        or not is_device(rawget(relay, "device"), "modbus") or math.type(rawget(relay, "coil")) ~= "integer" then
        return 'expected relays by name, such as { Yard = { device = device("plc"), coil = 0 } }'
      end
      local fault = fault_of_keys(relay, "device coil duration") or fault_of_duration(relay.duration)
        or ((relay.coil < 0 or relay.coil > 0xFFFF) and "a coil's address is from 0 to 65535")
      if fault then
        return ("%s: %s"):format(name, fault)
      end
    end
  end,
  emergencies = function(emergencies)
    if not is_list_of(emergencies, "table") then
      return 'expected a list such as { { name = "Fire", text = "Leave the building" } }'
    end
    local names = {}
    for index, emergency in ipairs(emergencies) do
      local fault = fault_of_emergency(emergency)
      if fault then
        return ("number %d: %s"):format(index, fault)
      end
      names[index] = emergency.name
    end
    return #names > 0 and fault_of_names(names)
  end,
  words = function(words)
    for _, text in pairs(type(words) == "table" and words or { false }) do
      if type(text) ~= "string" then
        return 'expected texts for English phrases, such as { Bells = "Pausenklingel" }'
      end
    end
  end,
}

---@param targets any[]
---@param locations any[]
---@param options signwright.Announcements
---@return string?
function notices_check.fault_of_call(targets, locations, options)
  if #targets == 0 or not is_list_of(targets, "userdata") then
    return "expected a sign, a zone or a list of these first"
  elseif not is_list_of(locations, "string") or (#locations == 0 and not options.page) then
    return "expected the path or the address of a file, or a list of these"
  end
  for key, value in pairs(options) do
    local fault = FAULTS[key] and FAULTS[key](value, options)
    if fault then
      return ("%s: %s"):format(key, fault)
    end
  end
end

return notices_check
