-- Helps the other built-in modules to read their options, with the same errors as the engine's calls.

local options = {}

-- A known name is suggested for a misspelt one only if it is at most this many edits away.
local MAX_EDITS = 2
-- Only this much of a key is compared, so that a very long key takes no longer.
local MAX_KEY_LENGTH = 40

---Returns how many bytes must be inserted, removed or replaced to turn `a` into `b`.
---@param a string
---@param b string
---@return integer
local function edit_distance(a, b)
  ---@type table<integer, integer>
  local row = {}
  for j = 0, #b do
    row[j] = j
  end
  for i = 1, #a do
    local diagonal = row[0]
    row[0] = i
    for j = 1, #b do
      local above = row[j]
      local cost = a:byte(i) == b:byte(j) and 0 or 1
      row[j] = math.min(above + 1, row[j - 1] + 1, diagonal + cost)
      diagonal = above
    end
  end
  return row[#b]
end

---Returns `given`, or an empty table for nil. Raises an error if it has a key that is not in `known`.
---List items are allowed. The error points at the script's line that called the module.
---@generic T
---@param call string The name of the module's function, for the error.
---@param given T?
---@param known string The allowed keys, with spaces between them.
---@return T
function options.check(call, given, known)
  given = given or {}
  if type(given) ~= "table" then
    error(("%s: expected a table of options, got %s"):format(call, type(given)), 3)
  end
  for key in pairs(given) do
    local nearest
    local fewest_edits = MAX_EDITS + 1
    for name in known:gmatch("%S+") do
      local edits = edit_distance(tostring(key):sub(1, MAX_KEY_LENGTH), name)
      if edits < fewest_edits then
        nearest = name
        fewest_edits = edits
      end
    end
    if fewest_edits > 0 and math.type(key) ~= "integer" then
      local hint = nearest and ("did you mean %q?"):format(nearest) or "use one of: " .. known:gsub(" ", ", ")
      error(("%s: unknown option %q; %s"):format(call, tostring(key), hint), 3)
    end
  end
  return given
end

---Returns an option's current value. An option may be a function, so that it can follow the store or
---the time; it is then called with `now`.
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
