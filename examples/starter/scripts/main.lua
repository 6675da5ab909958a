-- Save this file while the engine runs, and the sign changes at once.
local clock = require("signwright.clock")
local hall = sign("hall")

hall:playlist {
  { text = "Hello!", color = "yellow", duration = 3 },
  { name = "clock", draw = clock.digital { format = "%H:%M:%S", color = "green" } },
}

hall:brightness { ["07:00"] = 100, ["21:00"] = 40 }

cron("0 12 * * mon-fri", function()
  hall:show { text = "Lunch is served", duration = "2m" }
end)
