-- One script drives every sign, whatever its size, colours and protocol.
local clock = require("signwright.clock")

-- These families keep all content in flash memory, which a clock would wear out in weeks.
local only_flash = { coolledx = true, lcy = true }

for _, each in ipairs(signs()) do
  each:playlist {
    { text = each.driver, color = "cyan", duration = 3 },
    { text = "欢迎", color = "yellow", duration = 3 },
    not only_flash[each.driver] and { name = "clock", draw = clock.digital { color = "green" }, duration = 3 },
    each.driver ~= "coolledx" and { text = "One script, nine signs, and text that is too long for some", duration = 3 },
  }
  each:brightness { ["07:00"] = 100, ["21:00"] = 50 }
end
