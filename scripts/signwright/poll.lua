-- Fetches a web address again and again, and keeps the last good value in the store with its age.

local check = require("signwright.options").check

---@class signwright.Poll
---@field url string
---@field key string The store key that holds the value.
---@field every? signwright.Duration The pause after each attempt. Default: 5 minutes.
---@field read? fun(body: string): any Turns the body into the value, or raises an error. Default: json.decode.
---@field headers? table<string, string>
---@field timeout? signwright.Duration Default: 10 s.
---@field ca_file? string A PEM file in the site, with the authority that signed the server's certificate.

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
  options = check("poll", options, "url key every read headers timeout ca_file")
  if type(options.url) ~= "string" or type(options.key) ~= "string" then
    error("poll: url and key are required, and both must be text", 2)
  end

  ---Fetches the value and stores it, or raises an error that says why it could not.
  ---@return nil
  local function fetch()
    local request = { headers = options.headers, timeout = options.timeout, ca_file = options.ca_file }
    local reply, failure = http.get(options.url, request)
    if not reply then
      error(failure, 0)
    elseif not reply.ok then
      error(("the server answered %d"):format(reply.status), 0)
    end
    local value = (options.read or json.decode)(reply.body)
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
    after(options.every or "5m", poll)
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
