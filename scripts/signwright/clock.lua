-- Draws clocks, dates and countdowns. Each call returns a draw function, for a slide or a part of one.

local board = require("signwright.board")
local check = require("signwright.options").check

local clock = {}

local SECONDS_PER_DAY = 86400

---@param c signwright.Canvas
---@param text string
---@param color signwright.Color?
local function draw_centred(c, text, color)
  c:text(text, { align = "center", valign = "middle", color = color })
end

---Draws `main` as large as it fits. If there is room, `caption` goes below it in smaller letters.
---@param c signwright.Canvas
---@param main string
---@param color signwright.Color?
---@param caption string?
---@param caption_color signwright.Color?
local function draw_with_caption(c, main, color, caption, caption_color)
  if not caption or (c.colors ~= "text" and c.height < 16) then
    return draw_centred(c, main, color)
  end
  local top, bottom = c:rows { "*", c.colors == "text" and c.height // 2 or math.max(6, c.height * 3 // 8) }
  draw_centred(top, main, color)
  draw_centred(bottom, caption, caption_color or color)
end

---@class signwright.DigitalClock
---@field format? string The time, in strftime codes. Default: "%H:%M".
---@field color? signwright.Color
---@field date? string Adds a small second line, in strftime codes.
---@field date_color? signwright.Color Default: the same as `color`.
---@field zone? string A time zone, such as "Asia/Tokyo". Default: the site's.

---Returns a draw function that shows the time in digits.
---@param options? signwright.DigitalClock
---@return signwright.Draw
function clock.digital(options)
  local given = check("clock.digital", options or {}, "format color date date_color zone")
  ---@param c signwright.Canvas
  ---@param now signwright.Time
  return function(c, now)
    now = given.zone and now:in_zone(given.zone) or now
    local date = given.date and now:format(given.date)
    draw_with_caption(c, now:format(given.format or "%H:%M"), given.color, date, given.date_color)
  end
end

---@class signwright.AnalogClock
---@field color? signwright.Color The colour of the hands.
---@field dial_color? signwright.Color The colour of the dial and the second hand. Default: green.
---@field seconds? boolean Adds a second hand.
---@field zone? string A time zone, such as "Asia/Tokyo". Default: the site's.

---Returns a draw function for a clock with hands. A sign that has only text shows digits instead.
---@param options? signwright.AnalogClock
---@return signwright.Draw
function clock.analog(options)
  local given = check("clock.analog", options or {}, "color dial_color seconds zone")
  ---@param c signwright.Canvas
  ---@param now signwright.Time
  return function(c, now)
    now = given.zone and now:in_zone(given.zone) or now
    if c.colors == "text" then
      return draw_centred(c, now:format("%H:%M"))
    end
    local x, y = (c.width - 1) // 2, (c.height - 1) // 2
    local radius = (math.min(c.width, c.height) - 1) // 2

    ---Returns the point that lies `length` pixels from the centre.
    ---@param turn number The direction, clockwise from the top, where 1 is all the way round.
    ---@param length number
    ---@return number x, number y
    local function point_at(turn, length)
      return x + 0.5 + math.sin(turn * 2 * math.pi) * length, y + 0.5 - math.cos(turn * 2 * math.pi) * length
    end

    ---@param turn number
    ---@param length number The hand's length, as a share of the radius.
    ---@param color signwright.Color?
    local function draw_hand(turn, length, color)
      local end_x, end_y = point_at(turn, radius * length)
      c:line(x, y, end_x, end_y, color)
    end

    local dial_color = given.dial_color or "green"
    c:circle(x, y, radius, dial_color)
    -- A small dial has no room for hour marks.
    if radius >= 12 then
      for hour = 0, 11 do
        local outer_x, outer_y = point_at(hour / 12, radius - 2)
        local inner_x, inner_y = point_at(hour / 12, hour % 3 == 0 and radius * 0.85 - 1 or radius - 2)
        c:line(outer_x, outer_y, inner_x, inner_y, dial_color)
      end
    end
    if given.seconds then
      draw_hand(now.second / 60, 0.8, dial_color)
    end
    draw_hand(now.minute / 60, 0.8, given.color)
    draw_hand((now.hour + now.minute / 60) / 12, 0.5, given.color)
  end
end

---@class signwright.Date
---@field format? string The date, in strftime codes. Default: the weekday, day and month, as fully as they fit.
---@field color? signwright.Color

---Returns a draw function that shows the date, in the site's `locale`.
---@param options? signwright.Date
---@return signwright.Draw
function clock.date(options)
  local given = check("clock.date", options or {}, "format color")
  ---@param c signwright.Canvas
  ---@param now signwright.Time
  return function(c, now)
    -- Chinese, Japanese and Korean write the month's number first, and a character after the day.
    local month = now:format("%B")
    local day_suffix = month:find("월") and "일" or month:find("月") and "日"
    local long = day_suffix and "%b%-d" .. day_suffix or "%-d %B"
    local short = day_suffix and long or "%-d %b"
    local text = ""
    for _, format in ipairs(given.format and { given.format } or { "%A\n" .. long, "%a " .. short, short }) do
      -- Removes the spaces with which some strftime codes and locales pad their text.
      text = now:format(format):gsub("^ +", ""):gsub("([\n ]) +", "%1")
      local width, height = c:measure(text, { font = "6x10" })
      if width <= c.width and height <= c.height then
        break
      end
    end
    draw_centred(c, text, given.color)
  end
end

---@class signwright.WorldClock
---@field [integer] [string, string]? A label and a time zone, such as { "Tokyo", "Asia/Tokyo" }.
---@field format? string The time, in strftime codes. Default: "%H:%M".
---@field color? signwright.Color The colour of the times.
---@field label_color? signwright.Color

---Returns a draw function for a table of places and their times.
---@param options signwright.WorldClock|[string, string][]
---@return signwright.Draw
function clock.world(options)
  local given = check("clock.world", options, "format color label_color")
  ---@cast given signwright.WorldClock
  return board.table {
    columns = { { color = given.label_color }, { align = "right", color = given.color } },
    rows = function(now)
      local rows = {}
      for index, place in ipairs(given) do
        rows[index] = { place[1], now:in_zone(place[2]):format(given.format or "%H:%M") }
      end
      return rows
    end,
  }
end

---@class signwright.Countdown
---@field to string The time to count down to, such as "2027-12-24 18:00", in the site's time zone.
---@field label? string Adds a small second line.
---@field seconds? boolean Shows seconds during the last day. Default: true.
---@field days? string The format of the number of days. Default: "%dd".
---@field done? string The text to show once the time has come. Default: "0:00".
---@field color? signwright.Color
---@field label_color? signwright.Color

---Returns the Unix time of text such as "2027-12-24 18:00" or "2027-12-24", or nil for other text.
---@param text string
---@return integer?
local function parse_time(text)
  local year, month, day, time = text:match("^(%d%d%d%d)%-(%d%d)%-(%d%d)[ T]?(.*)$")
  local hour, minute = (time == "" and "0:00" or time or ""):match("^(%d%d?):(%d%d)$")
  if not year or not month or not day or not hour or not minute then
    return nil
  end
  local unix = os.time { year = year, month = month, day = day, hour = hour, min = minute }
  -- os.time turns a day such as 30 February into one in March.
  return os.date("%Y%m%d", unix) == year .. month .. day and unix or nil
end

---Returns a draw function that shows the time that is left.
---@param options signwright.Countdown
---@return signwright.Draw
function clock.countdown(options)
  local given = check("clock.countdown", options, "to label seconds days done color label_color")
  local target = parse_time(tostring(given.to))
  if not target then
    error('clock.countdown: to: expected a time such as "2027-12-24 18:00"', 2)
  end
  ---@param c signwright.Canvas
  ---@param now signwright.Time
  return function(c, now)
    -- Reading the seconds has the slide redrawn every second, so they are read only when shown.
    local left = target - now.unix_minute * 60
    local text = ("%d:%02d"):format(left // 3600 % 24, left // 60 % 60)
    if left <= 0 then
      text = given.done or "0:00"
    elseif left > SECONDS_PER_DAY or (left == SECONDS_PER_DAY and given.seconds == false) then
      text = (given.days or "%dd"):format(left // SECONDS_PER_DAY) .. " " .. text
    elseif given.seconds ~= false then
      left = target - now.unix
      text = ("%d:%02d:%02d"):format(left // 3600, left // 60 % 60, left % 60)
    end
    draw_with_caption(c, text, given.color, given.label, given.label_color)
  end
end

return clock
