-- Reads days, times and dates as people and spreadsheets write them, and returns them in the form
-- that windows take. Text that cannot be read raises an error for the spreadsheet's author.
--
-- This module is kept as it is for the scripts that require it. It passes over parts of a cell that
-- it does not understand, so new scripts should use signwright.timetable.

local cells = {}

local MONTHS = {
  "january", "february", "march", "april", "may", "june",
  "july", "august", "september", "october", "november", "december",
}

-- Words for days that windows do not know, and what each stands for.
---@type table<string, string>
local DAY_WORDS = {
  daily = "mon-sun", all = "mon-sun", everyday = "mon-sun",
  weekdays = "mon-fri", weekend = "sat,sun", weekends = "sat,sun",
  tues = "tue", weds = "wed", thur = "thu", thurs = "thu",
}

local SECONDS_PER_DAY = 86400
-- Spreadsheets store a date as a count of days, in which this is 1970-01-01.
local SPREADSHEET_UNIX_EPOCH = 25569
-- A date with no year is checked in a leap year, so that 29 February passes.
local LEAP_YEAR = 2000

---Returns the text in lower case, with ASCII for its no-break spaces, en dashes, and wide colons and commas.
---@param cell string
---@return string
local function normalise(cell)
  return (cell:lower():gsub("\u{A0}", " "):gsub("\u{202F}", " "):gsub("–", " - "):gsub("：", ":"):gsub("，", ","))
end

---Returns a window's `days` for text such as "Mon to Fri" or "Tues & Thurs". The window checks the names.
---@param cell string
---@return string
function cells.days(cell)
  local text = normalise(cell):gsub("%.", ""):gsub("every day", "daily"):gsub(" to ", "-"):gsub(" and ", ",")
  text = text:gsub("%s*%-%s*", "-"):gsub("[%s,;/&]+", ","):gsub("^,", ""):gsub(",$", "")
  return (text:gsub("%a+", DAY_WORDS))
end

---Returns the hour, minute and second of a time, or nothing if the text is not a time.
---@param cell string
---@return number? hour, number? minute, number? second
local function parse_time(cell)
  local digits, am_pm = normalise(cell):gsub("([ap])%.?m%.?", "%1m"):match("^%s*([%d:.h]+)%s*([ap]?m?)%s*$")
  local hour_text, rest = (digits or ""):match("^(%d%d?)(.*)$")
  local minute_text, second_text = (rest == "" and ":00" or rest or ""):match("^[:.h](%d%d)[:.]?(%d?%d?)$")
  local hour, minute, second = tonumber(hour_text), tonumber(minute_text), tonumber(second_text) or 0
  if not hour or not minute or not am_pm then
    return
  end
  if am_pm ~= "" then
    if hour < 1 or hour > 12 then
      return
    end
    hour = hour % 12 + (am_pm:sub(1, 1) == "p" and 12 or 0)
  end
  if minute <= 59 and second <= 59 and hour * 3600 + minute * 60 + second <= SECONDS_PER_DAY then
    return hour, minute, second
  end
end

---Returns a time in the form "20:00:00".
---@param cell string A time such as "8:00", "8.00", "8:00:00" or "8 pm".
---@return string
function cells.time(cell)
  local hour, minute, second = parse_time(cell)
  if cell:find("^%s*0%.%d") then
    error(("%q may be a fraction of a day; write it with a colon"):format(cell), 0)
  elseif not hour then
    error(("%q is not a time such as 8:00 or 2:30 PM"):format(cell), 0)
  end
  return ("%02d:%02d:%02d"):format(hour, minute, second)
end

---Raises an error for a time that lacks AM or PM when another time in the row has one, unless their
---order shows that it is in the morning. So "8:00-4:00 PM" passes, and "2:00-4:00 PM" does not.
---@param texts string[] A row's times, in order.
function cells.check_halves(texts)
  for index, text in ipairs(texts) do
    local hour = tonumber(text:match("^([1-9]%d?)[:.%d]*$"))
    if hour and hour < 12 then
      for other_index, other in ipairs(texts) do
        local other_hour = normalise(other):find("%d%s*[ap]") and tonumber(cells.time(other):sub(1, 2))
        local could_be_pm = other_hour and other_index > index and hour + 12 <= other_hour
        local must_be_pm = other_hour and other_index < index and hour < other_hour
        if could_be_pm or must_be_pm then
          error(("%q needs AM or PM, as %q has"):format(text, other), 0)
        end
      end
    end
  end
end

---Splits a list of times or dates into items. An item is `{ first, last }` for a range, or else `{ first }`.
---@param cell string
---@param dash string The Lua pattern of a dash that joins a range. " to " and ".." always do.
---@return [string, string?][]
function cells.ranges(cell, dash)
  local ranges = {}
  -- The commas in "Monday, January 4, 2027" do not separate items.
  local text = normalise(cell):gsub("%a+day,? ", ""):gsub("(%a+ %d%d?), (%d%d%d%d)", "%1 %2")
  for item in text:gmatch("[^,;\n]*[^,;%s][^,;\n]*") do
    local first, last = item:gsub(" to ", "~"):gsub("%.%.", "~"):gsub(dash, "~"):match("^%s*([^~]-)%s*~%s*(.-)%s*$")
    ranges[#ranges + 1] = { first or item:match("^%s*(.-)%s*$"), last }
  end
  return ranges
end

---Returns the order of day and month in the dates among `texts`. A number above 12 shows it. Returns
---nil if no date shows it, or if the dates disagree.
---@param texts string[]
---@return signwright.DateOrder?
function cells.date_order(texts)
  local seen = {}
  local all = table.concat(texts, " "):gsub("%f[%d-](%d%d?)%-(%d%d?)%-(%d)", "%1/%2/%3")
  for first, second in all:gmatch("%f[%d/](%d%d?)/(%d%d?)%f[%D]") do
    seen.dmy = seen.dmy or tonumber(first) > 12
    seen.mdy = seen.mdy or tonumber(second) > 12
  end
  if seen.dmy == seen.mdy then
    return nil
  end
  return seen.dmy and "dmy" or "mdy"
end

---Returns the number of the month whose English name starts with `word`, of three letters or more.
---@param word string
---@return integer?
local function month_number(word)
  for number, name in ipairs(MONTHS) do
    if #word >= 3 and name:sub(1, #word) == word then
      return number
    end
  end
end

---Returns the order of day and month that a date shows by itself, if it does.
---@param text string
---@param first integer The date's first number.
---@param second integer The date's second number.
---@return signwright.DateOrder?
local function own_date_order(text, first, second)
  -- A date that is written with dots has its day first.
  if text:find(".", 1, true) or first > 12 or first == second then
    return "dmy"
  elseif second > 12 then
    return "mdy"
  end
end

---Returns whether the calendar has this day.
---@param year integer
---@param month integer
---@param day integer
---@return boolean
local function is_real_date(year, month, day)
  local ok, noon = pcall(os.time, { year = year, month = month, day = day })
  return ok and os.date("%m-%d", noon) == ("%02d-%02d"):format(month, day)
end

---Returns a date in the form "2027-12-24", or "12-24" if it has no year.
---@param cell string A date in lower case, as `cells.ranges` returns it.
---@param order signwright.DateOrder?
---@return string
function cells.date(cell, order)
  -- Spreadsheets may add the time 0:00, and people write "1st" or "24th".
  local text = cell:gsub("%s+0?0:00[:0]*$", ""):gsub("(%d)[snrt][tdh]", "%1")
  ---@type integer[]
  local numbers = {}
  for digits in text:gmatch("%d+") do
    numbers[#numbers + 1] = #digits <= 5 and math.tointeger(tonumber(digits)) or 0
  end
  local word = text:match("[a-z]+")
  local first, second, third = numbers[1], numbers[2], numbers[3]
  local year, month, day
  if first and text:match("^%d%d%d%d%d$") then
    return os.date("!%Y-%m-%d", (first - SPREADSHEET_UNIX_EPOCH) * SECONDS_PER_DAY) --[[@as string]]
  elseif word and (text:find("%d%-%d") or text:find("^%a+%-%d+$")) then
    error(("%q is ambiguous; write each date in full, as in 24 Dec to 26 Dec"):format(cell), 0)
  elseif word then
    year, month, day = second, month_number(word), first
  elseif first and first > 999 then
    year, month, day = first, second, third
  elseif second and (text:find("月") or (not third and text:find("-", 1, true))) then
    month, day = first, second
  elseif first and second then
    order = order or own_date_order(text, first, second)
    if order == "dmy" then
      day, month, year = first, second, third
    elseif order then
      month, day, year = first, second, third
    else
      local remedy = 'write it as 2027-12-24, or set dates = "dmy" or "mdy"'
      error(("%q could be day/month or month/day; %s"):format(cell, remedy), 0)
    end
  end
  if year and year < 100 then
    year = year + 2000
  end
  if not (month and day and #numbers <= 3 and is_real_date(year or LEAP_YEAR, month, day)) then
    error(("%q is not a date such as 2027-12-24, or for every year 12-24"):format(cell), 0)
  end
  return (year and year .. "-" or "") .. ("%02d-%02d"):format(month, day)
end

return cells
