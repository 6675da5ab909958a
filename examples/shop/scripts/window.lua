-- Save this file while the engine runs, and the sign changes at once.
local clock = require("signwright.clock")
local hours = require("hours")
local window = sign("window")

local time = {
  name = "clock",
  duration = 8,
  draw = clock.digital { format = "%H:%M:%S", color = "green", date = "%a %-d %b %Y", date_color = "yellow" },
}
---@type signwright.Slide
local logo = {
  name = "logo",
  duration = 4,
  draw = function(c)
    c:image("images/loaf.png", { x = 2, valign = "middle" })
    local words = c:region(42, 0, c.width - 42, c.height)
    words:text("Corner\nBakery", { align = "center", valign = "middle", color = "yellow" })
  end,
}

window:playlist {
  name = "open",
  when = hours,
  priority = 1,
  time,
  logo,
  { text = "Welcome 欢迎", color = "green", duration = 4 },
  { text = "Coffee and a roll for 3.50", duration = 4, when = { to = "11:00" } },
}

window:playlist {
  name = "closed",
  time,
  logo,
  { text = "Closed", duration = 3 },
  { text = "Mon-Fri 7:00-18:30\nSat     7:00-13:00", color = "green", duration = 5 },
}

-- Dim at night.
window:brightness { ["06:30"] = 100, ["19:00"] = 60, ["22:00"] = 25 }

-- This runs every minute, so that you soon see it. A real shop might use "*/20 7-17 * * mon-fri".
cron("* * * * *", function()
  window:show { text = "Fresh bread every morning", color = "yellow", effect = "blink", duration = 5 }
end)
