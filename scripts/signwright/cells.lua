-- Days, times and dates as people and spreadsheets write them, in the form that windows take.
-- Each raises a plain message for what it cannot read.

local cells = {}

local MONTHS = "january february march april may june july august september october november december"
local DAYS = { daily = "mon-sun", all = "mon-sun", everyday = "mon-sun", weekdays = "mon-fri", weekends = "sat,sun" }

---@param cell string
---@return string
local function plain(cell)
  return (cell:lower():gsub("\u{A0}", " "):gsub("\u{202F}", " "):gsub("–", " - "):gsub("：", ":"):gsub("，", ","))
end

---@param cell string
---@return string
function cells.days(cell)
  local text = plain(cell):gsub("%.", ""):gsub("every day", "daily"):gsub(" to ", "-"):gsub(" and ", ",")
  text = text:gsub("%s*%-%s*", "-"):gsub("[%s,;/&]+", ","):gsub("^,", ""):gsub(",$", "")
  local short = { tues = "tue", weds = "wed", thur = "thu", thurs = "thu", weekend = "sat,sun" }
  return (text:gsub("%a+", function(word) return DAYS[word] or short[word] end))
end

---@param cell string such as "8:00", "8.00", "8:00:00" or "8 pm"
---@return string
function cells.time(cell)
  local digits, half = plain(cell):gsub("([ap])%.?m%.?", "%1m"):match("^%s*([%d:.h]+)%s*([ap]?m?)%s*$")
  local hour, rest = (digits or ""):match("^(%d%d?)(.*)$")
  local minute, second = (rest == "" and ":00" or rest or ""):match("^[:.h](%d%d)[:.]?(%d?%d?)$")
  hour, minute, second = tonumber(hour), tonumber(minute), tonumber(second) or 0
  if minute and half ~= "" then
    hour = hour >= 1 and hour <= 12 and hour % 12 + (half:sub(1, 1) == "p" and 12 or 0) or 99
  end
  if cell:find("^%s*0%.%d") then
    error(("%q may be a fraction of a day; write it with a colon"):format(cell), 0)
  elseif not minute or minute > 59 or second > 59 or hour * 3600 + minute * 60 + second > 86400 then
    error(("%q is not a time such as 8:00 or 2:30 PM"):format(cell), 0)
  end
  return ("%02d:%02d:%02d"):format(hour, minute, second)
end

---Refuses a time with no AM or PM among times that have one, unless their order settles it.
---@param texts string[] a row's times, in order
function cells.check_halves(texts)
  for index, text in ipairs(texts) do
    local hour = tonumber(text:match("^([1-9]%d?)[:.%d]*$"))
    for place, other in ipairs(hour and hour < 12 and texts or {}) do
      local marked = plain(other):find("%d%s*[ap]") and tonumber(cells.time(other):sub(1, 2))
      if marked and (place > index and hour + 12 <= marked or place < index and hour < marked) then
        error(("%q needs AM or PM, as %q has"):format(text, other), 0)
      end
    end
  end
end

---Each item of a list, as its start and, for a range, its end.
---@param cell string
---@param dash string the pattern of a dash that joins a range
---@return string[][]
function cells.ranges(cell, dash)
  local ranges = {}
  local text = plain(cell):gsub("%a+day,? ", ""):gsub("(%a+ %d%d?), (%d%d%d%d)", "%1 %2")
  for item in text:gmatch("[^,;\n]*[^,;%s][^,;\n]*") do
    local first, last = item:gsub(" to ", "~"):gsub("%.%.", "~"):gsub(dash, "~"):match("^%s*([^~]-)%s*~%s*(.-)%s*$")
    ranges[#ranges + 1] = { first or item:match("^%s*(.-)%s*$"), last }
  end
  return ranges
end

---Which way round the dates among `texts` are, if any of them shows it.
---@param texts string[]
---@return "dmy"|"mdy"|nil
function cells.date_order(texts)
  local seen = {}
  local all = table.concat(texts, " "):gsub("%f[%d-](%d%d?)%-(%d%d?)%-(%d)", "%1/%2/%3")
  for first, second in all:gmatch("%f[%d/](%d%d?)/(%d%d?)%f[%D]") do
    seen.dmy, seen.mdy = seen.dmy or tonumber(first) > 12, seen.mdy or tonumber(second) > 12
  end
  return seen.dmy ~= seen.mdy and (seen.dmy and "dmy" or "mdy") or nil
end

---@param word string
---@return integer?
local function month_named(word)
  local at = #word >= 3 and (" " .. MONTHS):find(" " .. word, 1, true)
  return at and select(2, (" " .. MONTHS):sub(1, at):gsub(" ", "")) or nil
end

---@param cell string
---@param order "dmy"|"mdy"|nil
---@return string as "2027-12-24", or without a year "12-24"
function cells.date(cell, order)
  local text, numbers = cell:gsub("%s+0?0:00[:0]*$", ""):gsub("(%d)[snrt][tdh]", "%1"), {}
  for digits in text:gmatch("%d+") do
    numbers[#numbers + 1] = #digits <= 5 and math.tointeger(tonumber(digits)) or 0
  end
  local word, a, b, c = text:match("[a-z]+"), table.unpack(numbers)
  local year, month, day
  if text:match("^%d%d%d%d%d$") then
    -- A spreadsheet's own count of days.
    return os.date("!%Y-%m-%d", (a - 25569) * 86400) --[[@as string]]
  elseif word and (text:find("%d%-%d") or text:find("^%a+%-%d+$")) then
    error(("%q is ambiguous; write each date in full, as in 24 Dec to 26 Dec"):format(cell), 0)
  elseif word then
    year, month, day = b, month_named(word), a
  elseif a and a > 999 then
    year, month, day = a, b, c
  elseif b and (text:find("月") or (not c and text:find("-", 1, true))) then
    month, day = a, b
  elseif b then
    order = order or ((text:find(".", 1, true) or a > 12 or a == b) and "dmy") or (b > 12 and "mdy") or nil
    if not order then
      local remedy = 'write it as 2027-12-24, or set dates = "dmy" or "mdy"'
      error(("%q could be day/month or month/day; %s"):format(cell, remedy), 0)
    end
    year, month, day = c, order == "dmy" and b or a, order == "dmy" and a or b
  end
  year = year and (year < 100 and year + 2000 or year)
  local date = month and day and #numbers <= 3 and ("%02d-%02d"):format(month, day)
  -- 2000 was a leap year.
  local ok, noon = pcall(os.time, { year = year or 2000, month = month, day = day })
  if not (date and ok and os.date("%m-%d", noon) == date) then
    error(("%q is not a date such as 2027-12-24, or for every year 12-24"):format(cell), 0)
  end
  return (year and year .. "-" or "") .. date
end

return cells
