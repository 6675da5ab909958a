-- A spreadsheet of messages as a schedule.

local cells = require("signwright.cells")
local check = require("signwright.options").check

local announcements = {}

local COLUMNS = {
  message = "message", text = "message", announcement = "message", notice = "message",
  days = "days", day = "days", weekday = "days", weekdays = "days",
  time = "times", times = "times", at = "times",
  from = "from", start = "from", starttime = "from",
  to = "to", ["end"] = "to", ["until"] = "to", endtime = "to",
  dates = "dates", date = "dates", except = "except",
  startdate = "first", fromdate = "first", enddate = "last", todate = "last",
  note = false, notes = false, comment = false, comments = false, [""] = false,
  colour = "color", color = "color", duration = "duration", seconds = "duration", effect = "effect",
}

---@class signwright.Announcements
---@field encoding? string where the file's cannot be told
---@field dates? "dmy"|"mdy" where a date such as 3/4/2027 could be either
---@field priority? integer of the playlists; default 0
---@field duration? signwright.Duration where a row gives none; default 10 s

---The rows below the header, by column name, each with its `line`.
---@param path string
---@param encoding string?
---@return table<string, any>[]
local function records(path, encoding)
  local text = assert(file.read(path, { encoding = encoding }))
  local rows, lines = csv.parse(text)
  local names, found = nil, {}
  for index, row in ipairs(rows) do
    local record = { line = lines[index] }
    if names then
      for column, cell in ipairs(row) do
        if cell ~= "" and names[column] then
          record[names[column]] = cell
        end
        record.overflows = record.overflows or (cell ~= "" and names[column] == nil)
      end
      record.is_unclosed = index == #rows and table.concat(row):find("\n") and select(2, text:gsub('"', "")) % 2 == 1
      found[#found + 1] = record
    else
      local header, ignored = {}, {}
      for column, cell in ipairs(row) do
        local name = COLUMNS[cell:lower():gsub("%b()", ""):gsub("[%s%p]", "")]
        ignored[#ignored + 1] = (name == nil or record[name]) and cell or nil
        header[column] = not record[name] and name or false
        record[name or column] = true
      end
      if record.message and #ignored > 0 then
        log.warn(("%s:%d: these columns are ignored: %s"):format(path, record.line, table.concat(ignored, ", ")))
      end
      names = record.message and header or nil
    end
  end
  if not names then
    error(("%s: no row has a column named Message"):format(path), 0)
  end
  return found
end

---@param cell string?
---@param order "dmy"|"mdy"|nil
---@return string[]?
local function dates(cell, order)
  local list = cell and cells.ranges(cell, "%s%-%s")
  for index, range in ipairs(list or {}) do
    list[index] = cells.date(range[1], order) .. ".." .. cells.date(range[2] or range[1], order)
  end
  return list
end

---@param target signwright.Sign|signwright.Zone
---@param row table<string, any>
---@param options signwright.Announcements
local function declare(target, row, options)
  if row.overflows then
    error("it has more cells than the header; put a message with a comma in quotes", 0)
  elseif row.is_unclosed then
    error("a quote is never closed, so it takes in all later rows", 0)
  elseif not row.message then
    error("it has no message", 0)
  elseif row.times and row.times:find("^%d+,%d+$") then
    error(("%q could be one time or two; write it with a colon"):format(row.times), 0)
  end
  if row.first or row.last then
    local range = (row.first or "1970-01-01") .. " to " .. (row.last or "2999-12-31")
    row.dates = row.dates and error("it has both dates and a start or end date", 0) or range
  end
  cells.check_halves { row.from or "", row.to or "" }
  ---@param from string?
  ---@param to string?
  ---@return signwright.Window
  local function window(from, to)
    ---@param cell string?
    ---@return string?
    local function edge(cell)
      return cell and (cell:lower():match("^sun.*") or cells.time(cell))
    end
    local days, only, except = row.days and cells.days(row.days), dates(row.dates, options.dates), row.except
    return { days = days, dates = only, except = dates(except, options.dates), from = edge(from), to = edge(to) }
  end
  local windows, moments = {}, {}
  local ranges, written = cells.ranges(row.times or "", "%-"), {}
  for _, range in ipairs(ranges) do
    table.move(range, 1, #range, #written + 1, written)
  end
  cells.check_halves(written)
  for _, range in ipairs(ranges) do
    table.insert(range[2] and windows or moments, range[2] and window(range[1], range[2]) or cells.time(range[1]))
  end
  if row.from or row.to or not row.times then
    windows[#windows + 1] = window(row.from, row.to)
  end
  local duration = row.duration and row.duration:gsub("^(%d+):(%d%d):(%d%d)$", "%1h%2m%3s")
  duration = tonumber(duration) or duration or options.duration
  local slide = { text = row.message, color = row.color, effect = row.effect, duration = duration }

  -- Declaring it is what checks it, so a row with only moments is declared and taken away again.
  local name, days = ("%s:%d"):format(options.path, row.line), window()
  target:playlist { name = name, priority = options.priority, when = #windows > 0 and windows or days, slide }
  if #windows == 0 then
    target:playlist { name = name }
  end
  for _, moment in ipairs(moments) do
    local hour, minute, second = moment:match("(%d+):(%d+):(%d+)")
    cron(("%d %d %d * * *"):format(second, minute, hour % 24), function(now)
      if now:within(days) then
        target:show(slide)
      end
    end)
  end
end

---Call it at a script's top level. The script loads again when the file is saved.
---@param target signwright.Sign|signwright.Zone
---@param path string
---@param options? signwright.Announcements
function announcements.load(target, path, options)
  local given = check("announcements.load", options, "encoding dates priority duration")
  if given.dates and given.dates ~= "dmy" and given.dates ~= "mdy" then
    error('announcements.load: dates: expected "dmy" or "mdy"', 2)
  end
  local rows, texts = records(path, given.encoding), {}
  for _, row in ipairs(rows) do
    texts[#texts + 1] = ("%s %s %s %s"):format(row.dates, row.except, row.first, row.last)
  end
  options = setmetatable({ path = path, dates = given.dates or cells.date_order(texts) }, { __index = given })
  for _, row in ipairs(rows) do
    local ok, problem = pcall(declare, target, row, options)
    if not ok then
      local cause = tostring(problem):match("[^\n]*"):gsub("^.-playlist: ", ""):gsub("^slide 1: ", "")
      log.warn(("%s:%d: %s; the row is skipped"):format(path, row.line, cause))
    end
  end
end

return announcements
