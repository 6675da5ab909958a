-- Clock faces, as draw functions for slides.

local clock = {}

---@class signwright.DigitalClockOptions
---@field format? string strftime codes for the time; default "%H:%M"
---@field color? signwright.Color
---@field date? string strftime codes for a small second line; default none
---@field date_color? signwright.Color default: as `color`

local OPTIONS = { format = true, color = true, date = true, date_color = true }

---The time, as large as it fits, with the date below it if asked for.
---@param options? signwright.DigitalClockOptions
---@return signwright.Draw
function clock.digital(options)
  options = options or {}
  for key in pairs(options) do
    if not OPTIONS[key] then
      error(("clock.digital: unknown option %q; use one of: format, color, date, date_color"):format(key), 2)
    end
  end
  return function(c, now)
    local date_height = options.date and c.height * 3 // 8 or 0
    local time_height = c.height - date_height
    c:region(0, 0, c.width, time_height)
      :text(now:format(options.format or "%H:%M"), { align = "center", valign = "middle", color = options.color })
    if options.date then
      local color = options.date_color or options.color
      c:region(0, time_height, c.width, date_height)
        :text(now:format(options.date), { align = "center", valign = "middle", color = color })
    end
  end
end

return clock
