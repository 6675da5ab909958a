local SPACES, STEP = 120, { IN = 1, OUT = -1 }
local reserved = require("signwright.poll") { device = "barrier", holding = 0, key = "reserved" }

---@return number
local function free() return math.max(0, SPACES - store.get("parked", 0) - (reserved() or 0)) end

device("loops"):on(function(frame)
  if not STEP[frame] then return log.warn("the counter has sent", frame) end
  store.set("parked", math.max(0, store.get("parked", 0) + STEP[frame]))
end)

sign("entrance"):playlist { { text = function()
  return free() > 0 and { text = free() .. " free", color = "green" } or { text = "FULL", color = "red" }
end } }

-- The timer also puts the lamp right after the controller has been off.
local function set_lamp() device("barrier"):write("coil", 0, free() == 0) end
store.watch("parked", set_lamp)
store.watch("reserved", set_lamp)
every("10s", set_lamp)
