-- Plays the notices and bells of spreadsheets, calendars and a web page. docs/announcements.md
-- explains it. This file reads the options, and the modules named notices_* do the work.

local check = require("signwright.options").check
local notices_check = require("signwright.notices_check")
local notices_edits = require("signwright.notices_edits")
local notices_entries = require("signwright.notices_entries")
local notices_play = require("signwright.notices_play")
local notices_source = require("signwright.notices_source")
local notices_year = require("signwright.notices_year")

local announcements = {}

local OPTIONS = "encoding dates columns every priority duration speaker sound sounds relays terms holidays weeks "
  .. "timetables emergencies page title logo color language words"

---@class signwright.Relay
---@field device signwright.Device A Modbus unit.
---@field coil integer
---@field duration? signwright.Duration Default: 3 s.

---@class signwright.WeekTurns
---@field since string A date in a week that has the first of the names.
---@field names? string[] Default: A and B.
---@field skip_holidays? boolean A week with no school day does not count.

---Dates by name, and the paths or addresses of calendars that have more.
---@alias signwright.Periods table<string|integer, signwright.Dates>

---@class signwright.Announcements
---@field encoding? string The file's encoding, if it cannot be detected.
---@field dates? signwright.DateOrder How to read a date such as 3/4/2027.
---@field columns? table<string, string|false> Further headings, each with its column.
---@field every? signwright.Duration The pause between two fetches of an address. Default: 15 minutes.
---@field priority? integer The priority of the playlists. Default: 0.
---@field duration? signwright.Duration The duration of a row that gives none. Default: 10 s.
---@field speaker? signwright.Device|signwright.Device[]
---@field sound? string|false What a bell with no Sound of its own plays. Default: "bell".
---@field sounds? table<string, string> Sound files, by the names that rows give them.
---@field relays? table<string, signwright.Relay>
---@field terms? signwright.Periods
---@field holidays? signwright.Periods
---@field weeks? signwright.WeekTurns
---@field timetables? string[] The names of the bells' timetables. The first is the usual one.
---@field emergencies? signwright.Emergency[]
---@field page? boolean Declares the page `notices`.
---@field title? string
---@field logo? string
---@field color? signwright.Color
---@field language? string The page's language. Default: that of the site's locale.
---@field words? table<string, string> The site's words for the page's English phrases.

---@alias signwright.Target signwright.Sign|signwright.Zone

---One call of `load`, with what it plays now.
---@class signwright.Notices
---@field options signwright.Announcements
---@field name string Tells its playlists from those of other calls.
---@field targets signwright.Target[]
---@field signs_by_name? table<string, signwright.Target> What a row's Signs can name.
---@field sources signwright.Source[]
---@field calendars { terms: signwright.Source[], holidays: signwright.Source[] }
---@field year signwright.SchoolYear
---@field entries signwright.Entry[] The rows of the sources, and then those of the page.
---@field problems string[] What is wrong with the sources.

---@param value any
---@return any[]
local function one_or_many(value)
  return type(value) == "table" and value or { value }
end

---Reads the sources and the page's edits, and declares what they say.
---@param notices signwright.Notices
local function declare(notices)
  local items = notices.options.page and notices_edits.items() or {}
  notices.year = notices_year.new(notices.options, notices.calendars, items)
  notices.entries, notices.problems = notices_entries.gather(notices, items)
  notices_play.declare(notices)
end

---Plays the rows of spreadsheets and calendars on signs or zones. A row that cannot be read is reported
---and skipped. Call this at a script's top level, so that changes take effect. The rest of the script
---then runs on undisturbed.
---@param target signwright.Target|signwright.Target[]
---@param source? string|string[] The paths or the addresses of .csv, .xlsx, .ods or .ics files.
---@param load_options? signwright.Announcements
function announcements.load(target, source, load_options)
  local options = check("announcements.load", load_options or {}, OPTIONS)
  local targets, locations = one_or_many(target), one_or_many(source)
  local fault = notices_check.fault_of_call(targets, locations, options)
  if fault then
    error("announcements.load: " .. fault, 2)
  end
  local sources = notices_source.open_all(locations, "rows", options)
  -- The section adds the other fields before anything reads them.
  ---@type any
  local notices = {
    options = options,
    name = sources[1] and sources[1].key or "notices",
    targets = targets,
    sources = sources,
    calendars = {
      terms = notices_source.open_all(options.terms or {}, "days", options),
      holidays = notices_source.open_all(options.holidays or {}, "days", options),
    },
  }

  local section = file.follow(function() declare(notices) end, { daily = true })
  for _, list in ipairs { sources, notices.calendars.terms, notices.calendars.holidays } do
    for _, each in ipairs(list) do
      notices_source.keep_fetching(each, section)
    end
  end
  -- An emergency can still be ended after it has been taken out of the options.
  local alarm = store.get(notices_play.ALARM_KEY)
  if options.emergencies or options.page or (type(alarm) == "table" and alarm.owner == notices.name) then
    require("signwright.notices_alarm").declare(notices)
  end
  if options.page then
    require("signwright.notices_page").declare(notices, section)
  end
end

---Returns the days of a calendar's events, for the `dates` or the `except` of a window. Call this at a
---script's top level.
---@param source string The path or the address of an .ics file, or of a spreadsheet with dates.
---@param source_options? { encoding?: string, dates?: signwright.DateOrder, every?: signwright.Duration }
---@return fun(date: signwright.Time): string? name_of The name of the event on a date, if there is one.
function announcements.dates(source, source_options)
  local options = check("announcements.dates", source_options or {}, "encoding dates columns every")
  if type(source) ~= "string" then
    error("announcements.dates: expected the path or the address of a calendar", 2)
  end
  local calendar = notices_source.open(source, "days", options --[[@as signwright.Announcements]])
  notices_source.keep_fetching(calendar, file.follow(function() notices_source.report(calendar) end))
  return notices_source.days(calendar)
end

return announcements
