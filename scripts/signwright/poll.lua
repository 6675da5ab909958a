-- Keeps the last good value of a web address in the store, with its age.

local check = require("signwright.options").check

---@class signwright.Poll
---@field url string
---@field key string in the store
---@field every? signwright.Duration the pause after each try; default 5 minutes
---@field read? fun(body: string): any gives the value, or fails; default json.decode
---@field headers? table<string, string>
---@field timeout? signwright.Duration

---@param options signwright.Poll
---@return fun(): any, integer? the value, and its age in whole minutes; nil before the first
return function(options)
  options = check("poll", options, "url key every read headers timeout")
  if type(options.url) ~= "string" or type(options.key) ~= "string" then
    error("poll: it needs a url and a key", 2)
  end

  ---@return integer
  local function this_minute()
    local t = now()
    return os.time { year = t.year, month = t.month, day = t.day, hour = t.hour, min = t.minute } // 60
  end

  ---@return nil
  local function fetch()
    local reply, failure = http.get(options.url, { headers = options.headers, timeout = options.timeout })
    if not (reply and reply.ok) then
      error(failure or ("the server answered %d"):format(reply.status), 0)
    end
    local value = (options.read or json.decode)(reply.body)
    if value == nil then
      error("the reply holds no value", 0)
    end
    store.set(options.key, { value = value, minute = this_minute() })
  end

  -- A clock that is set back would make the last value look fresh.
  ---@param least integer its age in minutes, by the steady clock
  ---@return nil
  local function keep_age(least)
    local held = store.get(options.key)
    if held and this_minute() - held.minute < least then
      store.set(options.key, { value = held.value, minute = this_minute() - least })
    end
  end

  local was_ok, fetched_at = true, os.clock()
  ---@return nil
  local function round()
    local ok, failure = pcall(fetch)
    if ok then
      fetched_at = os.clock()
    else
      keep_age(math.floor((os.clock() - fetched_at) / 60))
    end
    if ok ~= was_ok then
      local cause = tostring(failure):match("[^\n]*")
      log[ok and "info" or "warn"](("%s: %s"):format(options.key, ok and "back" or cause .. "; the last value stays"))
    end
    was_ok = ok
    after(options.every or "5m", round)
  end
  after(0, round)

  return function()
    local held = store.get(options.key)
    return held and held.value, held and math.max(0, this_minute() - held.minute)
  end
end
