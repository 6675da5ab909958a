-- The same script for every sign, whatever its size, colours and protocol.
local clock = require("signwright.clock")

for _, each in ipairs(signs()) do
  each:playlist {
    { text = each.driver, color = "cyan", duration = 3 },
    { text = "欢迎", color = "yellow", duration = 3 },
    { name = "clock", draw = clock.digital { color = "green" }, duration = 3 },
  }
  each:brightness { ["07:00"] = 100, ["21:00"] = 50 }
end

cron("30 * * * * *", function()
  for _, each in ipairs(signs()) do
    each:show { text = "One script, six signs, and text that is too long for some", color = "orange" }
  end
end)
