-- Fetches a web address again and again, and keeps the last good value in the store with its age.

local check = require("signwright.options").check

---@class signwright.Poll
---@field url string
---@field key string The store key that holds the value.
---@field every? signwright.Duration The pause after each attempt. Default: 5 minutes.
---@field read? fun(body: string): any Turns the body into the value, or raises an error. Default: json.decode.
---@field headers? table<string, string>
---@field timeout? signwright.Duration Default: 10 s.

---Returns the wall time in whole minutes since 1970. It does not read the seconds, so a slide that
---shows the age is redrawn only once a minute.
---@return integer
local function this_minute()
  local t = now()
  return os.time { year = t.year, month = t.month, day = t.day, hour = t.hour, min = t.minute } // 60
end

---Starts polling. Returns a function that gives the value and its age in whole minutes, or nil until
---the first fetch has succeeded.
---@param options signwright.Poll
---@return fun(): any, integer?
return function(options)
  options = check("poll", options, "url key every read headers timeout")
  if type(options.url) ~= "string" or type(options.key) ~= "string" then
    error("poll: url and key are required, and both must be text", 2)
  end

  ---Fetches the value and stores it, or raises an error that says why it could not.
  ---@return nil
  local function fetch()
    local reply, failure = http.get(options.url, { headers = options.headers, timeout = options.timeout })
    if not reply then
      error(failure, 0)
    elseif not reply.ok then
      error(("the server answered %d"):format(reply.status), 0)
    end
    local value = (options.read or json.decode)(reply.body)
    if value == nil then
      error("the reply holds no value", 0)
    end
    store.set(options.key, { value = value, minute = this_minute() })
  end

  ---Makes the stored value at least `min_age` minutes old. Otherwise a wall clock that is set back
  ---would make an old value look fresh.
  ---@param min_age integer The minutes of steady time since the last good fetch.
  ---@return nil
  local function correct_age(min_age)
    local stored = store.get(options.key)
    if stored and this_minute() - stored.minute < min_age then
      store.set(options.key, { value = stored.value, minute = this_minute() - min_age })
    end
  end

  local was_ok = true
  local fetched_at = os.clock()

  ---Makes one attempt, and plans the next. Only the start and the end of an outage are logged.
  ---@return nil
  local function poll()
    local ok, failure = pcall(fetch)
    if ok then
      fetched_at = os.clock()
    else
      correct_age(math.floor((os.clock() - fetched_at) / 60))
    end
    if ok and not was_ok then
      log.info(("%s: fetching works again"):format(options.key))
    elseif was_ok and not ok then
      log.warn(("%s: %s; the last value stays"):format(options.key, tostring(failure):match("[^\n]*")))
    end
    was_ok = ok
    after(options.every or "5m", poll)
  end
  after(0, poll)

  return function()
    local stored = store.get(options.key)
    return stored and stored.value, stored and math.max(0, this_minute() - stored.minute)
  end
end
