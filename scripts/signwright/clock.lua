-- Clocks, dates and countdowns. Each gives a draw function, for a slide or for a region of one.

local board = require("signwright.board")
local check = require("signwright.options").check

local clock = {}

---@param c signwright.Canvas
---@param text string
---@param color signwright.Color?
local function centred(c, text, color)
  c:text(text, { align = "center", valign = "middle", color = color })
end

---Draws `main` as large as it fits, with `caption` small below it where there is room for both.
---@param c signwright.Canvas
---@param main string
---@param color signwright.Color?
---@param caption string?
---@param caption_color signwright.Color?
local function captioned(c, main, color, caption, caption_color)
  if not caption or (c.colors ~= "text" and c.height < 16) then
    return centred(c, main, color)
  end
  local top, bottom = c:rows { "*", c.colors == "text" and c.height // 2 or math.max(6, c.height * 3 // 8) }
  centred(top, main, color)
  centred(bottom, caption, caption_color or color)
end

---@class signwright.DigitalClock
---@field format? string strftime codes; default "%H:%M"
---@field color? signwright.Color
---@field date? string strftime codes for a small second line; default none
---@field date_color? signwright.Color default: as `color`
---@field zone? string default: the site's

---@param options? signwright.DigitalClock
---@return signwright.Draw
function clock.digital(options)
  options = check("clock.digital", options, "format color date date_color zone")
  return function(c, now)
    now = options.zone and now:in_zone(options.zone) or now
    local date = options.date and now:format(options.date)
    captioned(c, now:format(options.format or "%H:%M"), options.color, date, options.date_color)
  end
end

---@class signwright.AnalogClock
---@field color? signwright.Color of the hands
---@field dial_color? signwright.Color default green
---@field seconds? boolean adds a second hand
---@field zone? string default: the site's

---@param options? signwright.AnalogClock
---@return signwright.Draw
function clock.analog(options)
  options = check("clock.analog", options, "color dial_color seconds zone")
  return function(c, now)
    now = options.zone and now:in_zone(options.zone) or now
    if c.colors == "text" then
      return centred(c, now:format("%H:%M"))
    end
    local x, y, radius = (c.width - 1) // 2, (c.height - 1) // 2, (math.min(c.width, c.height) - 1) // 2
    ---@param turn number from the top, where 1 is all the way round
    ---@param length number
    ---@return number, number
    local function tip(turn, length)
      return x + 0.5 + math.sin(turn * 2 * math.pi) * length, y + 0.5 - math.cos(turn * 2 * math.pi) * length
    end
    local dial = options.dial_color or "green"
    c:circle(x, y, radius, dial)
    for hour = 0, 11 do
      local outer_x, outer_y = tip(hour / 12, radius - 2)
      local inner_x, inner_y = tip(hour / 12, hour % 3 == 0 and radius * 0.85 - 1 or radius - 2)
      if radius >= 12 then
        c:line(outer_x, outer_y, inner_x, inner_y, dial)
      end
    end
    ---@param turn number
    ---@param length number
    ---@param color signwright.Color?
    local function hand(turn, length, color)
      local end_x, end_y = tip(turn, radius * length)
      c:line(x, y, end_x, end_y, color)
    end
    if options.seconds then
      hand(now.second / 60, 0.8, dial)
    end
    hand(now.minute / 60, 0.8, options.color)
    hand((now.hour + now.minute / 60) / 12, 0.5, options.color)
  end
end

---@class signwright.Date
---@field format? string strftime codes; default: the weekday, the day and the month, as fully as they fit
---@field color? signwright.Color

---In the site's `locale`.
---@param options? signwright.Date
---@return signwright.Draw
function clock.date(options)
  options = check("clock.date", options, "format color")
  return function(c, now)
    -- Chinese, Japanese and Korean count their months, and put them first.
    local day_sign = now:format("%B"):find("월") and "일" or now:format("%B"):find("月") and "日"
    local long = day_sign and "%b%-d" .. day_sign or "%-d %B"
    local short = day_sign and long or "%-d %b"
    local style = { align = "center", valign = "middle", color = options.color }
    local text
    for _, format in ipairs(options.format and { options.format } or { "%A\n" .. long, "%a " .. short, short }) do
      text = now:format(format):gsub("^ +", ""):gsub("([\n ]) +", "%1")
      local width, height = c:measure(text, { font = "6x10" })
      if width <= c.width and height <= c.height then
        break
      end
    end
    c:text(text, style)
  end
end

---@class signwright.WorldClock
---@field [integer] string[] each a label and a zone, such as { "Tokyo", "Asia/Tokyo" }
---@field format? string default "%H:%M"
---@field color? signwright.Color of the times
---@field label_color? signwright.Color

---@param options signwright.WorldClock
---@return signwright.Draw
function clock.world(options)
  options = check("clock.world", options, "format color label_color")
  return board.table {
    columns = { { color = options.label_color }, { align = "right", color = options.color } },
    rows = function(now)
      local rows = {}
      for index, place in ipairs(options) do
        rows[index] = { place[1], now:in_zone(place[2]):format(options.format or "%H:%M") }
      end
      return rows
    end,
  }
end

---@class signwright.Countdown
---@field to string such as "2027-12-24 18:00", in the site's zone
---@field label? string a small second line
---@field seconds? boolean counts seconds in the last day; default true
---@field days? string how days are written; default "%dd"
---@field done? string shown once it is over; default "0:00"
---@field color? signwright.Color
---@field label_color? signwright.Color

---@param options signwright.Countdown
---@return signwright.Draw
function clock.countdown(options)
  options = check("clock.countdown", options, "to label seconds days done color label_color")
  local year, month, day, time = tostring(options.to):match("^(%d%d%d%d)%-(%d%d)%-(%d%d)[ T]?(.*)$")
  local hour, minute = (time == "" and "0:00" or time or ""):match("^(%d%d?):(%d%d)$")
  local target = hour and os.time { year = year, month = month, day = day, hour = hour, min = minute }
  if not target or os.date("%Y%m%d", target) ~= year .. month .. day then
    error('clock.countdown: to: expected a time such as "2027-12-24 18:00"', 2)
  end
  return function(c, now)
    -- Only minutes are read until seconds are shown, so that it is not drawn needlessly.
    local this_minute = { year = now.year, month = now.month, day = now.day, hour = now.hour, min = now.minute }
    local left = target - os.time(this_minute)
    local text = ("%d:%02d"):format(left // 3600 % 24, left // 60 % 60)
    if left <= 0 then
      text = options.done or "0:00"
    elseif left > 86400 or (left == 86400 and options.seconds == false) then
      text = (options.days or "%dd"):format(left // 86400) .. " " .. text
    elseif options.seconds ~= false then
      left = target - now.unix
      text = ("%d:%02d:%02d"):format(left // 3600, left // 60 % 60, left % 60)
    end
    captioned(c, text, options.color, options.label, options.label_color)
  end
end

return clock
