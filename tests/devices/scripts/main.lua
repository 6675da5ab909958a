-- Runs the Lua that a test sends. `note(…)` is also a job's `done`, and adds its arguments to the store's "notes".
local function note(...)
  local notes, parts = store.get("notes", {}), table.pack(...)
  for index = 1, parts.n do
    parts[index] = type(parts[index]) == "table" and json.encode(parts[index]) or tostring(parts[index])
  end
  notes[#notes + 1] = table.concat(parts, " ")
  store.set("notes", notes)
end

local names = { note = note }
for _, name in ipairs { "loop", "plc", "printer", "speaker" } do
  names[name] = device(name)
end
setmetatable(names, { __index = _G })

on("run", function(code)
  return assert(load(code, "=test", "t", names))()
end)
