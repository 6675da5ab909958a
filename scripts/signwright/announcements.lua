-- Turns a spreadsheet of messages into playlists and interrupts. docs/announcements.md explains it.

local cells = require("signwright.cells")
local check = require("signwright.options").check

local announcements = {}

-- Each slide is a playlist, and this is the engine's limit on those.
local MAX_SLIDES = 500

-- Maps each heading, in lower case and without spaces or punctuation, to the field of a row that its
-- column fills. A column that maps to false is ignored without a warning.
---@type table<string, string|false>
local COLUMNS = {
  message = "message", text = "message", announcement = "message", notice = "message",
  days = "days", day = "days", weekday = "days", weekdays = "days",
  time = "times", times = "times", at = "times",
  from = "from", start = "from", starttime = "from",
  to = "to", ["end"] = "to", ["until"] = "to", endtime = "to",
  dates = "dates", date = "dates", except = "except",
  startdate = "start_date", fromdate = "start_date", enddate = "end_date", todate = "end_date",
  note = false, notes = false, comment = false, comments = false, [""] = false,
  colour = "color", color = "color", duration = "duration", seconds = "duration", effect = "effect",
}

---@type table<string, boolean>
local IS_DATE_ORDER = { dmy = true, mdy = true }

---@class signwright.Announcements
---@field encoding? string The file's encoding, if it cannot be detected.
---@field dates? signwright.DateOrder How to read a date such as 3/4/2027.
---@field priority? integer The priority of the playlists. Default: 0.
---@field duration? signwright.Duration The duration of a row that gives none. Default: 10 s.

---The options of `load`, with the file's path and the date order that was found.
---@class signwright.AnnouncementsFile: signwright.Announcements
---@field path string
---@field slide_count integer How many rows have become slides so far.

---A row below the header. Each text field holds one cell, and is nil if that cell is empty.
---@class signwright.AnnouncementRow
---@field line integer The row's line in the file.
---@field has_extra_cells? boolean
---@field has_unclosed_quote? boolean
---@field message? string
---@field days? string
---@field times? string
---@field from? string
---@field to? string
---@field dates? string
---@field except? string
---@field start_date? string
---@field end_date? string
---@field color? string
---@field duration? string
---@field effect? string

---Reads a row as the header. Returns the field that each column fills, or false for a column that is
---ignored. Returns nil if the row has no Message column, since a title may come before the header.
---@param headings string[]
---@param place string The file and line, for a warning.
---@return (string|false)[]?
local function read_header(headings, place)
  local fields, is_taken, ignored = {}, {}, {}
  for column, heading in ipairs(headings) do
    local key = heading:lower():gsub("%b()", ""):gsub("[%s%p]", "")
    local field = COLUMNS[key]
    if field == nil or is_taken[field] then
      ignored[#ignored + 1] = heading
      field = false
    elseif field then
      is_taken[field] = true
    end
    fields[column] = field
  end
  if not is_taken.message then
    return nil
  end
  if #ignored > 0 then
    log.warn(("%s: these columns are ignored: %s"):format(place, table.concat(ignored, ", ")))
  end
  return fields
end

---@param row_cells string[]
---@param fields (string|false)[] The field that each column fills.
---@param line integer
---@return signwright.AnnouncementRow
local function read_row(row_cells, fields, line)
  ---@type table<string, string|integer|boolean>
  local row = { line = line }
  for column, cell in ipairs(row_cells) do
    local field = fields[column]
    if cell ~= "" and field then
      row[field] = cell
    elseif cell ~= "" and column > #fields then
      row.has_extra_cells = true
    end
  end
  return row --[[@as signwright.AnnouncementRow]]
end

---Returns the rows below the file's header.
---@param path string
---@param encoding string?
---@return signwright.AnnouncementRow[]
local function read_rows(path, encoding)
  local text, reason = file.read(path, { encoding = encoding })
  if not text then
    error(reason, 0)
  end
  local csv_rows, lines = csv.parse(text)
  ---@type (string|false)[]?
  local fields
  local rows = {}
  for index, row_cells in ipairs(csv_rows) do
    local line = lines[index] --[[@as integer]]
    if fields then
      local row = read_row(row_cells, fields, line)
      -- A quote that is never closed makes the rest of the file one cell of the last row.
      if index == #csv_rows and table.concat(row_cells):find("\n") then
        local _, quotes = text:gsub('"', "")
        row.has_unclosed_quote = quotes % 2 == 1
      end
      rows[#rows + 1] = row
    else
      fields = read_header(row_cells, ("%s:%d"):format(path, line))
    end
  end
  if not fields then
    error(("%s: no row has a column named Message"):format(path), 0)
  end
  return rows
end

---Returns a cell's dates and ranges of dates, as a window's `dates` or `except`.
---@param cell string?
---@param order signwright.DateOrder?
---@return string[]?
local function date_ranges(cell, order)
  if not cell then
    return nil
  end
  local list = {}
  for index, range in ipairs(cells.ranges(cell, "%s%-%s")) do
    list[index] = cells.date(range[1], order) .. ".." .. cells.date(range[2] or range[1], order)
  end
  return list
end

---Returns a cell's time, sunrise or sunset, as a window's `from` or `to`.
---@param cell string?
---@return string?
local function window_time(cell)
  return cell and (cell:lower():match("^sun.*") or cells.time(cell))
end

---Returns the window between two times on the row's days and dates. With no times, it lasts all day.
---@param row signwright.AnnouncementRow
---@param order signwright.DateOrder?
---@param from string?
---@param to string?
---@return signwright.Window
local function row_window(row, order, from, to)
  return {
    days = row.days and cells.days(row.days),
    dates = date_ranges(row.dates, order),
    except = date_ranges(row.except, order),
    from = window_time(from),
    to = window_time(to),
  }
end

---Returns the windows in which the row is a slide, and the times of day at which it interrupts.
---@param row signwright.AnnouncementRow
---@param order signwright.DateOrder?
---@return signwright.Window[] windows, string[] moments
local function read_schedule(row, order)
  cells.check_halves { row.from or "", row.to or "" }
  local ranges = cells.ranges(row.times or "", "%-")
  local all_times = {}
  for _, range in ipairs(ranges) do
    all_times[#all_times + 1] = range[1]
    all_times[#all_times + 1] = range[2]
  end
  cells.check_halves(all_times)

  local windows, moments = {}, {}
  for _, range in ipairs(ranges) do
    if range[2] then
      windows[#windows + 1] = row_window(row, order, range[1], range[2])
    else
      moments[#moments + 1] = cells.time(range[1])
    end
  end
  if row.from or row.to or not row.times then
    windows[#windows + 1] = row_window(row, order, row.from, row.to)
  end
  return windows, moments
end

---Declares a row's playlist and interrupts, or raises an error that says what is wrong with the row.
---@param target signwright.Sign|signwright.Zone
---@param row signwright.AnnouncementRow
---@param options signwright.AnnouncementsFile
local function declare(target, row, options)
  if row.has_extra_cells then
    error("it has more cells than the header; put a message with a comma in quotes", 0)
  elseif row.has_unclosed_quote then
    error("a quote is never closed, so all later rows are read as part of this one", 0)
  elseif not row.message then
    error("it has no message", 0)
  elseif row.times and row.times:find("^%d+,%d+$") then
    error(("%q could be one time or two; write it with a colon"):format(row.times), 0)
  end
  if row.start_date or row.end_date then
    if row.dates then
      error("it has both dates and a start or end date", 0)
    end
    row.dates = (row.start_date or "1970-01-01") .. " to " .. (row.end_date or "2999-12-31")
  end
  local windows, moments = read_schedule(row, options.dates)
  local all_day = row_window(row, options.dates)
  if #windows > 0 and options.slide_count >= MAX_SLIDES then
    error(("a file may have only %d rows that are slides"):format(MAX_SLIDES), 0)
  end

  -- A spreadsheet may write 90 seconds as 00:01:30.
  local duration = row.duration and row.duration:gsub("^(%d+):(%d%d):(%d%d)$", "%1h%2m%3s")
  local slide = {
    text = row.message,
    color = row.color,
    effect = row.effect,
    duration = tonumber(duration) or duration or options.duration,
  }

  -- The engine checks a slide and its window when a playlist is declared. So a row that only
  -- interrupts is declared too, and removed at once.
  local name = ("%s:%d"):format(options.path, row.line)
  target:playlist { name = name, priority = options.priority, when = #windows > 0 and windows or all_day, slide }
  if #windows == 0 then
    target:playlist { name = name }
  else
    options.slide_count = options.slide_count + 1
  end
  for _, moment in ipairs(moments) do
    local hour, minute, second = moment:match("(%d+):(%d+):(%d+)")
    cron(("%d %d %d * * *"):format(second, minute, hour == "24" and 0 or hour), function(now)
      if now:within(all_day) then
        target:show(slide)
      end
    end)
  end
end

---Reads the file, and declares its rows.
---@param target signwright.Sign|signwright.Zone
---@param path string
---@param given signwright.Announcements
local function declare_file(target, path, given)
  local rows = read_rows(path, given.encoding)
  local date_cells = {}
  for _, row in ipairs(rows) do
    date_cells[#date_cells + 1] = ("%s %s %s %s"):format(row.dates, row.except, row.start_date, row.end_date)
  end
  ---@type signwright.AnnouncementsFile
  local options = {
    path = path,
    dates = given.dates or cells.date_order(date_cells),
    priority = given.priority,
    duration = given.duration,
    slide_count = 0,
  }
  for _, row in ipairs(rows) do
    local ok, problem = pcall(declare, target, row, options)
    if not ok then
      log.warn(("%s:%d: %s; the row is skipped"):format(path, row.line, log.cause(problem)))
    end
  end
end

---Plays the rows of a CSV file on a sign or a zone. A row that cannot be read is logged and skipped.
---Call this at a script's top level, so that saving the file takes effect. The rest of the script
---then runs on undisturbed.
---@param target signwright.Sign|signwright.Zone
---@param path string
---@param load_options? signwright.Announcements
function announcements.load(target, path, load_options)
  local given = check("announcements.load", load_options or {}, "encoding dates priority duration")
  if given.dates and not IS_DATE_ORDER[given.dates] then
    error('announcements.load: dates: expected "dmy" or "mdy"', 2)
  end
  file.follow(function() declare_file(target, path, given) end)
end

return announcements
