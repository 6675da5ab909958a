-- Checks a table of options, as the engine's own calls do.

local options = {}

---@param a string
---@param b string
---@return integer
local function distance(a, b)
  local row = {}
  for j = 0, #b do
    row[j] = j
  end
  for i = 1, #a do
    local diagonal = row[0]
    row[0] = i
    for j = 1, #b do
      local cost = a:byte(i) == b:byte(j) and 0 or 1
      diagonal, row[j] = row[j], math.min(row[j] + 1, row[j - 1] + 1, diagonal + cost)
    end
  end
  return row[#b]
end

---Raises an error for a key that is not in `known`, at the line that called the caller.
---@generic T: table
---@param call string the name to give in the error
---@param given T?
---@param known string the allowed keys, with spaces between them
---@return T
function options.check(call, given, known)
  given = given or {}
  if type(given) ~= "table" then
    error(("%s: expected a table of options, got %s"):format(call, type(given)), 3)
  end
  for key in pairs(given) do
    local nearest, least = nil, 3
    for name in known:gmatch("%S+") do
      local far = distance(tostring(key):sub(1, 40), name)
      if far < least then
        nearest, least = name, far
      end
    end
    if least > 0 and math.type(key) ~= "integer" then
      local hint = nearest and ("did you mean %q?"):format(nearest) or "use one of: " .. known:gsub(" ", ", ")
      error(("%s: unknown option %q; %s"):format(call, tostring(key), hint), 3)
    end
  end
  return given
end

---An option that may be given as a function, so that it can follow the store or the time.
---@param option any
---@param now signwright.Time
---@return any
function options.value(option, now)
  if type(option) == "function" then
    return option(now)
  end
  return option
end

return options
