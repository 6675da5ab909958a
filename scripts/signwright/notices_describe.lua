-- Says in words when an entry plays. Only the page `notices` uses this module.

local notices_entries = require("signwright.notices_entries")
local notices_year = require("signwright.notices_year")

local notices_describe = {}

notices_describe.WEEKDAYS = { "mon", "tue", "wed", "thu", "fri", "sat", "sun" }
-- A range with no start begins on the first of these dates, and one with no end lasts until the second.
notices_describe.EARLIEST, notices_describe.LATEST = "1970-01-01", "2999-12-31"

---Returns the short name of a weekday in the site's locale. Monday has the number 1.
---@param view signwright.NoticesView
---@param number integer
---@return string
function notices_describe.weekday(view, number)
  -- 2024 began on a Monday.
  return assert(time.parse(("2024-01-%02d"):format(number))):format(view.translate("%a"))
end

---Returns a day as "Today", "Tomorrow" or "Mon 4 Jan", with its year if that is far off.
---@param view signwright.NoticesView
---@param date signwright.Time
---@return string
function notices_describe.day(view, date)
  local days = (notices_year.day(date, 0) - notices_year.day(view.now, 0) + 43200) // 86400
  if days == 0 or days == 1 then
    return view.translate(days == 0 and "Today" or "Tomorrow")
  end
  return date:format(view.translate(math.abs(days) > 300 and "%a %-d %b %Y" or "%a %-d %b"))
end

---Returns the dates of a cell or a window in words.
---@param view signwright.NoticesView
---@param dates signwright.Dates
---@return string
function notices_describe.dates(view, dates)
  if type(dates) == "table" then
    local texts = {}
    for index, each in ipairs(dates) do
      texts[index] = notices_describe.dates(view, each)
    end
    return table.concat(texts, ", ")
  end
  ---@param pattern string
  ---@param start string
  ---@return fun(text: string): string?
  local function formatter(pattern, start)
    return function(text)
      local date = time.parse(start .. text)
      return date and date:format(view.translate(pattern))
    end
  end
  local text = (type(dates) == "string" and dates or "…"):gsub("%.%.", " to ")
  text = text:gsub("([%d-]+) to ([%d-]+)", function(first, last)
    if first == notices_describe.EARLIEST then
      return view.translate("until {date}", { date = last })
    end
    return last == notices_describe.LATEST and view.translate("from {date}", { date = first })
      or first == last and first or first .. " – " .. last
  end)
  text = text:gsub("(%w) to easter", "%1 – easter"):gsub("(easter[%d+-]*) to ", "%1 – ")
  text = text:gsub("easter", view.translate("Easter"))
  text = text:gsub("%d%d%d%d%-%d%d%-%d%d", formatter("%-d %b %Y", "")):gsub("%d%d%-%d%d", formatter("%-d %b", "2024-"))
  return (text == "holidays" or text == "term time") and view.translate(text) or text
end

---@param view signwright.NoticesView
---@param cell string
---@return string
local function days(view, cell)
  local words = { daily = view.translate("Every day"), last = view.translate("last") }
  for number, name in ipairs(notices_describe.WEEKDAYS) do
    words[name] = notices_describe.weekday(view, number)
  end
  for _, ordinal in ipairs { "1st", "2nd", "3rd", "4th", "5th" } do
    words[ordinal] = view.translate(ordinal)
  end
  return (cell:gsub("%w+", words):gsub("%-", "–"))
end

---Returns all that an entry's cells say besides its message.
---@param view signwright.NoticesView
---@param entry signwright.Entry
---@return string
function notices_describe.rule(view, entry)
  local cells, translate, parts = entry.cells, view.translate, {}
  parts[#parts + 1] = cells.time and cells.time:gsub("(%d)%-(%d%d:)", "%1–%2")
  parts[#parts + 1] = cells.days and days(view, cells.days)
  parts[#parts + 1] = cells.dates and notices_describe.dates(view, cells.dates)
  parts[#parts + 1] = cells.event and translate("As its calendar says")
  parts[1] = parts[1] or translate("All the time")
  local except = cells.except and notices_describe.dates(view, cells.except)
  parts[#parts + 1] = except and translate("Except {dates}", { dates = except })
  parts[#parts + 1] = cells.week and (#cells.week > 3 and cells.week or translate("Week {name}", { name = cells.week }))
  parts[#parts + 1] = cells.timetable
  parts[#parts + 1] = cells.signs
  parts[#parts + 1] = entry.sound and "♪ " .. (cells.sound ~= "yes" and cells.sound or translate("Sound")) or nil
  parts[#parts + 1] = cells.speak == "yes" and translate("Spoken") or nil
  parts[#parts + 1] = entry.relays and #entry.relays > 0 and translate("Relay") or nil
  return table.concat(parts, " · ")
end

---Returns a part of a day as "08:00–09:00", as "08:00" for a bell, or as "All day".
---@param view signwright.NoticesView
---@param from string
---@param to string?
---@return string
function notices_describe.span(view, from, to)
  if from == "00:00" and (to == "24:00" or to == "00:00") then
    return view.translate("All day")
  end
  return to and from .. "–" .. to or from
end

---Returns the next `count` periods in which an entry plays.
---@param view signwright.NoticesView
---@param entry signwright.Entry
---@param count integer
---@return { from: signwright.Time, to: signwright.Time }[]
function notices_describe.next_periods(view, entry, count)
  if entry.cells.event and not entry.fault then
    -- The entry that plays has only its calendar's coming weeks.
    entry = notices_entries.of_rows(view.notices, { { cells = entry.cells } }, 1500)[1] or entry
  end
  local windows = entry.fault and {} or notices_entries.windows(entry)
  return #windows > 0 and view.now:next(windows, count) or {}
end

---Returns a period as "Today, 08:00–09:00".
---@param view signwright.NoticesView
---@param period { from: signwright.Time, to: signwright.Time }
---@return string
function notices_describe.period(view, period)
  local is_bell = period.to - period.from <= 1
  local to = not is_bell and period.to:format("%H:%M") or nil
  local span = notices_describe.span(view, period.from:format("%H:%M"), to)
  return ("%s, %s"):format(notices_describe.day(view, period.from), span)
end

---Returns the next time at which an entry plays, in words.
---@param view signwright.NoticesView
---@param entry signwright.Entry
---@return string?
function notices_describe.next_time(view, entry)
  local period = notices_describe.next_periods(view, entry, 1)[1]
  return period and notices_describe.period(view, period)
end

---Returns why an entry that has no next time does not play.
---@param view signwright.NoticesView
---@param entry signwright.Entry
---@return string
function notices_describe.why_not(view, entry)
  if entry.fault then
    return entry.fault
  elseif entry.cells.timetable and not entry.is_over then
    return view.translate("Plays when the timetable {name} is in use", { name = entry.cells.timetable })
  end
  local needs_hint = entry.cells.days and entry.cells.dates
  return view.translate(needs_hint and "None of its coming dates is on one of its days" or "Will not play again")
end

---Returns what kind of day a date is, such as "Spring term · Week A".
---@param view signwright.NoticesView
---@param date signwright.Time
---@return string
function notices_describe.kind_of_day(view, date)
  local year, translate, parts = view.notices.year, view.translate, {}
  local week = notices_year.week_on(year, date)
  local timetable, is_silent = notices_year.timetable_on(year, date)
  parts[1] = year.name_of_day(date) or (year.is_day_off(date) and translate("Outside the terms") or nil)
  parts[#parts + 1] = week and translate("Week {name}", { name = week })
  parts[#parts + 1] = is_silent and translate("No bells") or (timetable ~= year.timetables[1] and timetable or nil)
  return table.concat(parts, " · ")
end

return notices_describe
