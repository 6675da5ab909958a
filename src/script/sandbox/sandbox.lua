-- Runs in each new state before its script. It closes the ways around the time limit, and adds the globals that
-- are simpler in Lua than in Rust.

---@class signwright.SandboxHelpers
---@field is_overdue fun(): boolean
---@field is_too_slow fun(call: string, text: string, pattern: string, start: integer): boolean
---@field find_module fun(name: string): function
---@field open_timetable fun(): table
---@field end_section fun()
---@field plan_sleep fun(length: any): userdata
---@type signwright.SandboxHelpers
local helpers = ...

local error, pcall, rawget, type = error, pcall, rawget, type
-- Lua's errors name a function after the variable that it was called through, so each original keeps its name.
local load, setmetatable, xpcall = load, setmetatable, xpcall
local create, wrap, yield = coroutine.create, coroutine.wrap, coroutine.yield

-- luacheck: globals coroutine device devices dofile file http loadfile require sleep store string table warn
dofile, loadfile, warn, string.dump = nil, nil, nil, nil

-- Bytecode can corrupt memory, so only text is loaded.
---@param chunk string|function
---@param name string?
---@return function?, string?
function _G.load(chunk, name, _, ...)
  return load(chunk, name, "t", ...)
end

-- The time limit is off inside a finalizer.
---@param target table
---@param metatable table?
---@return table
function _G.setmetatable(target, metatable)
  if type(metatable) == "table" and rawget(metatable, "__gc") ~= nil then
    error("__gc is not available to scripts", 2)
  end
  return setmetatable(target, metatable)
end

-- The time limit is also off in a message handler that runs for the limit's own error, so that handler is skipped.
---@param body function
---@param handler function
---@return boolean, any ...
function _G.xpcall(body, handler, ...)
  return xpcall(body, function(message)
    if helpers.is_overdue() then
      return message
    end
    return handler(message)
  end, ...)
end

---@param ok boolean
---@return any ...
local function pass_on(ok, ...)
  if not ok then
    error((...), 0)
  end
  return ...
end

-- The time limit stays off in a coroutine that died of the limit's error, where a __close method could still run.
-- A pcall round the coroutine's body turns the limit on again.
---@param body function
---@return function
local function protected(body)
  if type(body) ~= "function" then
    error("a coroutine needs a function, got " .. type(body), 3)
  end
  return function(...)
    return pass_on(pcall(body, ...))
  end
end

---@param body function
---@return thread
function coroutine.create(body)
  return create(protected(body))
end

---@param body function
---@return function
function coroutine.wrap(body)
  return wrap(protected(body))
end

---@type table<string, any>, table<string, boolean>
local modules, loading = {}, {}

---@param name string
---@return any
function require(name)
  if modules[name] == nil then
    local chunk = helpers.find_module(name)
    if loading[name] then
      error(("module %q requires itself, directly or through another"):format(name), 2)
    end
    loading[name] = true
    local _ <close> = setmetatable({}, { __close = function() loading[name] = nil end })
    local module = chunk(name, name == "signwright.timetable" and helpers.open_timetable or nil)
    modules[name] = module == nil or module
  end
  return modules[name]
end

-- Rust's file.follow only begins the section.
---@type fun(body: function, options: table?): boolean, signwright.Section?
local begin_section = file.follow --[[@as any]]

---@param body function
---@param options table?
---@return signwright.Section?
function file.follow(body, options)
  local has_begun, section = begin_section(body, options)
  local _ <close> = has_begun and setmetatable({}, { __close = helpers.end_section })
  body()
  return section
end

---@param length number|string
function sleep(length)
  yield(helpers.plan_sleep(length))
end

---Makes calls wait. Rust's versions only describe a request. The handler yields that, and is resumed with the reply.
---@param library table
---@param names string[] The names of the calls, some of which the library may lack.
---@return table
local function make_waiting(library, names)
  for index = 1, #names do
    local plan = rawget(library, names[index])
    library[names[index]] = plan and function(...)
      local request, failure = plan(...)
      -- A page's function cannot wait, and is given its answer at once.
      if type(request) ~= "userdata" then
        return request, failure
      end
      return yield(request)
    end
  end
  return library
end

make_waiting(http, { "get", "post" })
local find_device, open_records = device, store.records
-- Rust's `devices` gives only the names.
---@type fun(): any[]
local device_names = devices

---@param name string
---@return table
function device(name)
  return make_waiting(find_device(name), { "request", "read" })
end

---@return table[]
function devices()
  local list = device_names()
  for index = 1, #list do
    list[index] = make_waiting(find_device(list[index]), { "request", "read" })
  end
  return list
end

---@param name string
---@param options table?
---@return table
function store.records(name, options)
  return make_waiting(open_records(name, options), { "list", "summary" })
end

-- The time limit cannot stop a loop inside Lua's own library, so the functions below first estimate their work.
local SMALL_JOB, MAX_ITEMS = 1e6, 1e7
local find, gmatch, gsub, match, rep = string.find, string.gmatch, string.gsub, string.match, string.rep
local concat, insert, move, remove, tonumber = table.concat, table.insert, table.move, table.remove, tonumber

---Fails if the string function `name` would take too long with these arguments.
---@param name string
---@param text any
---@param pattern any
---@param start any
---@param is_plain any
local function check_pattern(name, text, pattern, start, is_plain)
  if type(text) ~= "string" or type(pattern) ~= "string" then
    return
  end
  local is_slow
  if name == "find" and is_plain then
    is_slow = #text * #pattern > 1e10
  else
    -- Each repeat can at worst be tried at every position.
    local _, repeats = gsub(pattern, "[-*+?b1-9]", "%0")
    is_slow = #pattern * (#text + 2) ^ (repeats + 1) > SMALL_JOB
      and helpers.is_too_slow(name, text, pattern, name ~= "gsub" and math.tointeger(start) or 1)
  end
  if is_slow then
    error(("%s: stopped; this pattern would take too long on %d bytes of text"):format(name, #text), 3)
  end
end

---@param ... any
---@return any ...
function string.find(...)
  check_pattern("find", ...)
  return find(...)
end

---@param ... any
---@return any ...
function string.match(...)
  check_pattern("match", ...)
  return match(...)
end

---@param ... any
---@return any ...
function string.gmatch(...)
  check_pattern("gmatch", ...)
  return gmatch(...)
end

---@param ... any
---@return any ...
function string.gsub(...)
  check_pattern("gsub", ...)
  return gsub(...)
end

---@param text string
---@param count integer
---@param separator string?
---@return string
function string.rep(text, count, separator)
  return text == "" and (separator or "") == "" and "" or rep(text, count, separator)
end

---@param source table
---@param first integer
---@param last integer
---@return table
function table.move(source, first, last, ...)
  if (tonumber(last) or 0) + 0.0 - (tonumber(first) or 0) > MAX_ITEMS then
    error("table.move: past the limit of 10,000,000 items", 2)
  end
  return move(source, first, last, ...)
end

---@param list table
---@param separator string?
---@param first integer?
---@param last integer?
---@return string
function table.concat(list, separator, first, last)
  if type(list) == "table" and (tonumber(last) or #list) + 0.0 - (tonumber(first) or 1) > MAX_ITEMS then
    error("table.concat: past the limit of 10,000,000 items", 2)
  end
  return concat(list, separator, first, last)
end

---insert and remove shift every item up to the list's length, which a __len method can make huge.
---@param name string
---@param list any
local function check_length(name, list)
  if type(list) == "table" and #list > MAX_ITEMS then
    error(("table.%s: past the limit of 10,000,000 items"):format(name), 3)
  end
end

---@param ... any
---@return any ...
function table.insert(...)
  check_length("insert", ...)
  return insert(...)
end

---@param ... any
---@return any ...
function table.remove(...)
  check_length("remove", ...)
  return remove(...)
end

-- A long sort gets a comparison that is written in Lua, so that the time limit can stop it. Each item may be a text as
-- large as the heap.
local sort, collectgarbage = table.sort, collectgarbage

---@param list table
---@param order? fun(a: any, b: any): boolean
function table.sort(list, order)
  if type(list) ~= "table" or #list * collectgarbage("count") < SMALL_JOB then
    return sort(list, order)
  end
  return sort(list, function(a, b)
    if order then
      return order(a, b)
    end
    return a < b
  end)
end
