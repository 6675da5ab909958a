-- The globals of a site's tests. This chunk returns the function that runs one file of tests.

---Passes a request to the engine, and returns its answer, or nil and the reason for a failure.
---@type fun(name: string, first: any, second: any): any, string?
local ask_engine = ...

-- luacheck: globals advance advance_to device dofile emit expect expect_picture load loadfile logged now set_clock
-- luacheck: globals open_page sign start store stub_http test
dofile, load, loadfile = nil, nil, nil

local DEFAULT_START = "2027-01-04T12:00"
local started = false
-- An expectation has been checked outside any test, so the file itself counts as a test.
local has_checked = false
local results = {}

---Makes a global that passes its arguments to the engine, and first starts the engine if need be.
---@param name string
---@return function
local function request(name)
  return function(first, second)
    local value, failure
    if not started and name ~= "start" and name ~= "stub" then
      value, failure = ask_engine("start", DEFAULT_START)
    end
    started = started or name ~= "stub"
    if not failure then
      value, failure = ask_engine(name, first, second)
    end
    return failure and error(failure, 2) or value
  end
end

start = request("start")
advance = request("advance")
advance_to = request("advance_to")
set_clock = request("set_clock")
emit = request("emit")
now = request("now")
logged = request("log")
stub_http = request("stub")
open_page = request("page")
store = { get = request("get"), set = request("set") }
local look = request("look")

---@param name string
---@return table
function sign(name)
  return setmetatable({ name = name }, {
    __index = function(_, key)
      local ok, state = pcall(look, name)
      if ok and state[key] == nil and key ~= "slide" then
        error(("a sign has slide, text, picture, brightness and on, but no %s"):format(key), 2)
      end
      return (ok and state or error(state, 2))[key]
    end,
  })
end

local call_device = request("device")

---Returns `options` with more keys.
---@param options table?
---@param more table
---@return table
local function with(options, more)
  for key, value in pairs(options or {}) do
    more[key] = value
  end
  return more
end

---For each method of a device, a function that turns its arguments into that of the emulator's command.
---@type table<string, fun(...: any): any>
local DEVICE_METHODS = {
  feed = function(bytes) return bytes end,
  frame = function(bytes) return bytes end,
  fault = function(fault) return fault or "none" end,
  stub = function(asked, reply) return { request = asked, reply = reply } end,
  set = function(area, address, values, options)
    return with(options, { table = area, address = address, values = values })
  end,
  get = function(area, address, count, options)
    return with(options, { table = area, address = address, count = count })
  end,
}

---@param name string
---@return table
function device(name)
  local target = { name = name }
  for method, argument in pairs(DEVICE_METHODS) do
    target[method] = function(own, ...)
      if own ~= target then
        error(("write :%s with a colon, not a dot"):format(method), 2)
      end
      local ok, result = pcall(call_device, { name, method }, argument(...))
      return (not ok and error(result, 2)) or result
    end
  end
  return setmetatable(target, {
    __index = function(_, key)
      local ok, state = pcall(call_device, { name, "look" })
      if ok and state[key] == nil then
        local known = "a raw device has sent, a printer has printed and picture, and a speaker has played"
        error(("this device has no %s; %s"):format(key, known), 2)
      end
      return (ok and state or error(state, 2))[key]
    end,
  })
end

---Writes a value as text, in such a way that equal values give equal texts.
---@param value any
---@return string
local function describe(value)
  if type(value) ~= "table" then
    local text = type(value) == "string" and ("%q"):format(value):gsub("\\\n", "\\n")
    return text or tostring(math.type(value) and math.tointeger(value) or value)
  end
  local parts = {}
  for key, item in pairs(value) do
    parts[#parts + 1] = ("[%s] = %s"):format(describe(key), describe(item))
  end
  table.sort(parts)
  return "{ " .. table.concat(parts, ", ") .. " }"
end

---@param actual any
---@param expected any
function expect(actual, expected)
  has_checked = true
  if describe(actual) ~= describe(expected) then
    error(("at %s, expected %s, got %s"):format(now(), describe(expected), describe(actual)), 2)
  end
end

---@param target table
---@param picture string
---@param place? { x?: integer, y?: integer }
function expect_picture(target, picture, place)
  has_checked = true
  local x, y = place and place.x or 0, place and place.y or 0
  local rows, expected, actual = {}, {}, {}
  for row in target.picture:gmatch("[^\n]+") do
    rows[#rows + 1] = row
  end
  for row in picture:gmatch("%S+") do
    expected[#expected + 1] = row
    actual[#expected] = (rows[y + #expected] or ""):sub(x + 1, x + #row)
  end
  local wanted, got = table.concat(expected, "\n"), table.concat(actual, "\n")
  if #got < #wanted then
    error(("the picture reaches past the edge of %s, which is %dx%d"):format(target.name, #(rows[1] or ""), #rows), 2)
  elseif wanted ~= got or wanted == "" then
    error(("at %s, the picture of %s differs\nexpected:\n%s\nactual:\n%s"):format(now(), target.name, wanted, got), 2)
  end
end

---Runs a test with a fresh engine, and returns its result.
---@param name string
---@param body function
---@return { name: string, failure: string? }
local function attempt(name, body)
  started = false
  ask_engine("reset")
  local ok, failure = pcall(body)
  return { name = tostring(name), failure = not ok and tostring(failure) or nil }
end

---@param name string
---@param body function
function test(name, body)
  results[#results + 1] = attempt(name, body)
  started, has_checked = false, false
end

---@param file function
---@return { name: string, failure: string? }[]
return function(file)
  local whole = attempt("the file", file)
  if whole.failure or has_checked or #results == 0 then
    results[#results + 1] = whole
  end
  return results
end
