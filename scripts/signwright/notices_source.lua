-- Reads a file or fetches an address, and keeps its last good copy in the store. Only
-- signwright.announcements uses this module.
--
-- The copy is the JSON of a signwright.Timetable, under the key "announcements.copy KIND HASH".

local notices_rows = require("signwright.notices_rows")
local timetable = require("signwright.timetable")

local notices_source = {}

local MAX_FILE_BYTES = 4 << 20
local DEFAULT_PAUSE = "15m"
local RETRY_PAUSE = "1m"
-- The log takes only so many lines from one run.
local MAX_LISTED = 25

---@class signwright.Source
---@field name string What messages call it. An address's path is left out, since it may be secret.
---@field location string
---@field url? string
---@field kind "rows"|"days" Whether its rows are played, or only give dates.
---@field key string The store's key for its copy.
---@field options signwright.Announcements
---@field periods? table<string, signwright.Dates> The names that its cells may have for dates.
---@field failure? string Why its latest version is not in use.
---@field content? string What was last fetched, in case new names make more of it readable.

---@param location string
---@param kind "rows"|"days"
---@param options signwright.Announcements
---@return signwright.Source
function notices_source.open(location, kind, options)
  local url = location:gsub("^webcals?://", "https://"):match("^https?://.*")
  local name = location
  if url then
    local host, path = url:gsub("//[^/]*@", "//", 1):match("//([^/?#]*)([^?#]*)")
    local file_name = path and path:match("/([^/]*%.%a+)$")
    name = host .. (file_name and #file_name <= 24 and "/…/" .. file_name or "")
  end
  local key = ("announcements.copy %s %s"):format(kind, notices_rows.hash(location))
  return { name = name, location = location, url = url, kind = kind, key = key, options = options }
end

---Opens the sources that are the numbered entries of `locations`.
---@param locations table
---@param kind "rows"|"days"
---@param options signwright.Announcements
---@return signwright.Source[]
function notices_source.open_all(locations, kind, options)
  local sources = {}
  for index, location in ipairs(locations) do
    sources[index] = notices_source.open(location, kind, options)
  end
  return sources
end

---Returns the options with which a file of this name is read.
---@param options signwright.Announcements
---@param name string
---@param periods table<string, signwright.Dates>?
---@return signwright.TimetableOptions
function notices_source.read_options(options, name, periods)
  return {
    name = name, encoding = options.encoding, dates = options.dates, columns = options.columns, periods = periods,
  }
end

---Reads a source's content, and makes that its copy.
---@param source signwright.Source
---@param content string
---@return signwright.Timetable?, string?
local function take(source, content)
  local options = notices_source.read_options(source.options, source.name, source.periods)
  local read, failure = timetable.read(content, options)
  if not read then
    return nil, failure
  end
  local last_remark = read.remarks[#read.remarks]
  if source.url and #read.rows == 0 and last_remark and last_remark.is_skipped then
    return nil, ("%s: no row can be read; on line %d, %s"):format(source.name, last_remark.line, last_remark.message)
  end
  local rows = {}
  for _, row in ipairs(read.rows) do
    -- A calendar's past events are no mistake. Past holidays still count, for the turns of the weeks.
    if not (read.is_calendar and row.is_over and source.kind == "rows") then
      -- A server may send the same events on other lines each time.
      rows[#rows + 1] = { cells = row.cells, line = not (source.url and read.is_calendar) and row.line or nil }
    end
  end
  if #rows == 0 and #read.rows > 0 then
    table.insert(read.remarks, { line = 1, message = "all of its events are over", is_skipped = false })
  end
  read.rows = rows
  local is_kept, reason = pcall(function() store.set(source.key, json.encode(read)) end)
  if not is_kept then
    return nil, ("%s: no copy of it can be kept: %s"):format(source.name, log.cause(reason))
  end
  return read
end

---@param copy any What the store has for a source.
---@return signwright.Timetable?
local function decode(copy)
  local ok, read = pcall(json.decode, copy)
  return ok and type(read) == "table" and read.rows and read or nil
end

---Returns the latest good version of a source, if it has had one. Call this in a section, which then
---runs again when the file is saved.
---@param source signwright.Source
---@return signwright.Timetable?
function notices_source.read(source)
  if source.url then
    return source.content and take(source, source.content) or decode(store.get(source.key))
  end
  local ok, content, reason = pcall(file.read, source.location, { binary = true })
  ---@type signwright.Timetable?
  local read
  if ok and content then
    read, source.failure = take(source, content)
  else
    source.failure = ok and reason or log.cause(content)
  end
  local good = read or decode(store.get(source.key))
  if not good and not (ok and content) then
    error(source.failure, 0)
  elseif not read then
    source.failure = source.failure .. (good and "; its last good copy plays" or "")
    log.fail(source.failure)
  end
  return good
end

---Logs a source's remarks, and returns them as texts.
---@param name string The source's name.
---@param remarks signwright.Remark[]
---@return string[]
function notices_source.warn(name, remarks)
  local texts = {}
  for index, remark in ipairs(remarks) do
    local place = remark.line and ("%s:%d"):format(name, remark.line) or name
    texts[index] = ("%s: %s%s"):format(place, remark.message, remark.is_skipped and "; the row is skipped" or "")
    if index <= MAX_LISTED then
      log.warn(texts[index])
    end
  end
  if #texts > MAX_LISTED then
    log.warn(("%s: %d more of its lines have faults"):format(name, #texts - MAX_LISTED))
  end
  return texts
end

---Reads a source of days, and logs its remarks. Returns whether it has had a good version.
---@param source signwright.Source
---@return boolean
function notices_source.report(source)
  local read = notices_source.read(source)
  notices_source.warn(source.name, read and read.remarks or {})
  return read ~= nil
end

---Returns a function that gives the name of the source's event on a date. It reads the store, so the
---windows that it is in follow the source.
---@param source signwright.Source
---@param is_whole boolean? An event counts only for the days that it fills.
---@return fun(date: signwright.Time): string?
function notices_source.days(source, is_whole)
  ---@type any, table<integer, table<integer, string?>?>
  local copy, years = nil, {}
  return function(date)
    local latest = store.get(source.key)
    if latest ~= copy then
      copy, years = latest, {}
    end
    local names = years[date.year]
    if not names then
      local dated = {}
      for _, row in ipairs((decode(copy) or { rows = {} }).rows) do
        dated[#dated + 1] = (row.cells.dates or row.cells.event or row.cells.days) and row or nil
      end
      names = timetable.days(dated, date.year, is_whole)
      years[date.year] = names
    end
    return names[date.yearday]
  end
end

---Fetches the source once. Returns why its version is not in use, if it is not.
---@param source signwright.Source
---@param url string
---@return string?
local function fetch(source, url)
  local reply, failure = http.get(url, { max_size = MAX_FILE_BYTES, timeout = "50s" })
  if not reply or not reply.ok then
    return ("%s: %s"):format(source.name, reply and ("the server answered %d"):format(reply.status) or failure)
  end
  local read, fault = take(source, reply.body)
  source.content = read and not read.is_calendar and reply.body or source.content
  return fault
end

---Fetches a source again and again if it is an address, and has `section` run again when it changes.
---@param source signwright.Source
---@param section signwright.Section?
function notices_source.keep_fetching(source, section)
  local url = source.url
  if not url then
    return
  elseif not section then
    error("an address can be followed only from a script's top level", 3)
  end
  ---@return nil
  local function try()
    local copy, earlier_failure = store.get(source.key), source.failure
    local failure = fetch(source, url)
    source.failure = failure and failure .. (copy and "; its last good copy plays" or "")
    log.problem(source.key, source.failure)
    if store.get(source.key) ~= copy or (source.failure == nil) ~= (earlier_failure == nil) then
      section:refresh()
    end
  end
  after(0, try)
  every(source.options.every or DEFAULT_PAUSE, try)
  every(RETRY_PAUSE, function()
    if source.failure then
      try()
    end
  end)
end

return notices_source
