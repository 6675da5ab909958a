-- Fetches a web address or reads a Modbus unit again and again, and keeps the last good value in the store
-- with its age.

local check = require("signwright.options").check

---@class signwright.Poll
---@field url? string
---@field device? string The name of a Modbus device to read, instead of a url.
---@field key string The store key that holds the value.
---@field every? signwright.Duration The pause after each attempt. Default: 5 minutes, or 5 s for a device.
---@field read? fun(got: any): any Makes the value of the body or the reading. Default for a url: json.decode.
---@field headers? table<string, string>
---@field timeout? signwright.Duration Default: 10 s.
---@field max_size? integer The largest reply to accept, in bytes. Default: 1 MiB.
---@field ca_file? string A PEM file in the site, with the authority that signed the server's certificate.
---@field coil? integer The address to read. Give one of coil, discrete, input and holding.
---@field discrete? integer
---@field input? integer
---@field holding? integer
---@field count? integer With a count, the reading is a list.
---@field type? signwright.RegisterType
---@field word_order? signwright.WordOrder

local URL_OPTIONS = "url key every read headers timeout max_size ca_file"
local DEVICE_OPTIONS = "device key every read coil discrete input holding count type word_order"

---Returns a function that fetches the url's value, or raises an error that says why it could not.
---@param options signwright.Poll
---@param url string
---@return fun(): any
local function url_source(options, url)
  return function()
    local reply, failure = http.get(url, {
      headers = options.headers, timeout = options.timeout, max_size = options.max_size, ca_file = options.ca_file,
    })
    if not reply then
      error(failure, 0)
    elseif not reply.ok then
      error(("the server answered %d"):format(reply.status), 0)
    end
    return (options.read or json.decode)(reply.body)
  end
end

---Returns a function that reads the device's value, or raises an error that says why it could not.
---@param options signwright.Poll
---@param name string
---@return fun(): any
local function device_source(options, name)
  local unit = device(name)
  ---@type signwright.ModbusTable[]
  local tables = {}
  for _, candidate in ipairs { "coil", "discrete", "input", "holding" } do
    tables[#tables + 1] = options[candidate] and candidate or nil
  end
  local area = tables[1]
  if unit.driver ~= "modbus" or not area or #tables > 1 then
    error("poll: give a modbus device, and one address as coil, discrete, input or holding", 3)
  end
  return function()
    local form = { type = options.type, word_order = options.word_order }
    local values, failure = unit:read(area, options[area] --[[@as integer]], options.count, form)
    if not values then
      error(failure, 0)
    end
    local reading = options.count and values or values[1]
    if options.read then
      return options.read(reading)
    end
    return reading
  end
end

---Returns whether a value from the store has the form in which polling keeps it.
---@param stored any
---@return boolean
local function is_polled(stored)
  return type(stored) == "table" and type(stored.minute) == "number"
end

---Starts polling. Returns a function that gives the value and its age in whole minutes, or nil until
---the first fetch has succeeded.
---@param options signwright.Poll
---@return fun(): any, integer?
return function(options)
  local is_of_device = type(options) == "table" and options.device ~= nil
  options = check("poll", options, is_of_device and DEVICE_OPTIONS or URL_OPTIONS)
  local source_name = options.device or options.url
  if type(source_name) ~= "string" or type(options.key) ~= "string" then
    error(("poll: %s and key are required, and both must be text"):format(is_of_device and "device" or "url"), 2)
  end
  local source = (is_of_device and device_source or url_source)(options, source_name)

  ---Gets the value and stores it, or raises an error that says why it could not.
  ---@return nil
  local function fetch()
    local value = source()
    if value == nil then
      error("the reply holds no value", 0)
    end
    store.set(options.key, { value = value, minute = now().unix_minute })
  end

  local was_ok = true
  local started_at = os.clock()
  ---The steady time of the last good fetch, if this version of the script has made one.
  ---@type number?
  local fetched_at

  ---Keeps the stored value's age right when the wall clock is set. The age of a value from an earlier
  ---run is at least as long as this run has lasted. If the clock is behind that value's time, the
  ---clock may be the wrong one, so the time stays.
  ---@return nil
  local function correct_age()
    local stored = store.get(options.key)
    if not is_polled(stored) then
      return
    end
    local steady_age = math.floor((os.clock() - (fetched_at or started_at)) / 60)
    local age = now().unix_minute - stored.minute
    -- A value is a minute old by the wall clock as soon as the next minute begins.
    local is_too_young = age < steady_age and (fetched_at or age >= 0)
    if is_too_young or (fetched_at and age > steady_age + 1) then
      store.set(options.key, { value = stored.value, minute = now().unix_minute - steady_age })
    end
  end

  ---Makes one attempt, and plans the next. Only the start and the end of an outage are logged.
  ---@return nil
  local function poll()
    local ok, failure = pcall(fetch)
    if ok then
      fetched_at = os.clock()
    else
      correct_age()
    end
    if ok and not was_ok then
      log.info(("%s: fetching works again"):format(options.key))
    end
    local message = not ok and ("%s: %s; the last value stays"):format(options.key, tostring(failure):match("[^\n]*"))
    log.problem("poll " .. options.key:sub(-150), message or nil)
    was_ok = ok
    after(options.every or (options.device and "5s" or "5m"), poll)
  end
  after(0, poll)
  every("1m", correct_age)

  return function()
    local stored = store.get(options.key)
    if stored and not is_polled(stored) then
      error(("poll: the value of %q in the store was not fetched; for a preview, use --stub"):format(options.key), 2)
    end
    -- A value from the clock's future must not pass for a fresh one.
    return stored and stored.value, stored and math.abs(now().unix_minute - stored.minute)
  end
end
