-- Knows the school's year: its terms and holidays, whose turn each week is, and which timetable each day
-- has. Only signwright.announcements uses this module.

local notices_source = require("signwright.notices_source")

local notices_year = {}

local DAY = 86400
-- These names stand for every day that is no school day, and for every day that is one.
local HOLIDAY_WORDS = { "holidays", "Ferien", "vacances", "vacaciones", "假期" }
local TERM_WORDS = { "term time", "school days", "Schulzeit", "période scolaire", "días lectivos", "上课日" }
-- The last term's end is announced when it is this near.
local WARNING_DAYS = 30
local KEPT_TURNS = 20

---A term or a holiday.
---@class signwright.Period
---@field kind "term"|"holiday"
---@field name string
---@field dates signwright.Dates
---@field written signwright.Dates Its dates before the page has replaced any of them.
---@field replaced? string[] The dates that the page has replaced.
---@field id? string The id of its item, if it is the page's.
---@field version? integer

---@class signwright.SchoolYear
---@field list signwright.Period[]
---@field periods table<string, signwright.Dates> What each name in a Dates or an Except cell stands for.
---@field is_day_off fun(date: signwright.Time): boolean
---@field name_of_day fun(date: signwright.Time): string? The name of the date's holiday, or else of its term.
---@field week_names string[]
---@field weeks table<string, signwright.Weeks> The `weeks` of a window, for each of those names.
---@field timetables string[]
---@field added_timetables table<string, { id: string, version: integer }?> Those of them that the page has added.
---@field days table<string, signwright.Edit?> What the page has chosen for single dates.
---@field ends_soon? boolean No term lies beyond the coming weeks.

---Returns noon of the day that is this many `days` from `date`. Noon is safe from changes of the clocks.
---@param date signwright.Time
---@param days integer
---@return signwright.Time
function notices_year.day(date, days)
  local noon = time.parse(date:format("%Y-%m-%dT12:00")) or date
  return time.at(noon.unix + days * DAY)
end

---@param date signwright.Time
---@return string
function notices_year.monday(date)
  return notices_year.day(date, 1 - date.weekday):format("%Y-%m-%d")
end

---Returns the terms and holidays, sorted by name. The page can replace some dates of the script's, such
---as this year's of a term that comes every year.
---@param options signwright.Announcements
---@param items table<string, signwright.Edit>
---@return signwright.Period[]
local function list_periods(options, items)
  local list, replaced = {}, {}
  for id, item in pairs(items) do
    if item.kind == "term" or item.kind == "holiday" then
      local dates = item.dates
      list[#list + 1] = {
        kind = item.kind, name = item.name, dates = dates, written = dates, id = id, version = item.version,
      }
    end
    if item.origin then
      replaced[item.origin] = replaced[item.origin] or {}
      table.insert(replaced[item.origin], item.replaces)
    end
  end
  for kind, periods in pairs { term = options.terms or {}, holiday = options.holidays or {} } do
    for name, written in pairs(periods) do
      local window = { dates = written, except = replaced[name] }
      local dates = window.except and function(date) return date:within(window) end or written
      local period = { kind = kind, name = name, dates = dates, written = written, replaced = replaced[name] }
      list[#list + 1] = type(name) == "string" and period or nil
    end
  end
  table.sort(list, function(a, b) return a.name .. (a.id or a.kind) < b.name .. (b.id or b.kind) end)
  return list
end

---Returns a function that gives the name of the period of one `kind` that a date is in.
---@param list signwright.Period[]
---@param kind string
---@param calendars signwright.Source[]
---@return fun(date: signwright.Time): string? name_of, boolean has_any
local function finder(list, kind, calendars)
  local own, all_dates, others = {}, {}, {}
  for _, period in ipairs(list) do
    if period.kind == kind then
      own[#own + 1], all_dates[#own + 1] = period, period.dates
    end
  end
  local has_any = #own > 0
  for index, calendar in ipairs(calendars) do
    others[index] = notices_source.days(calendar, kind == "holiday")
    has_any = notices_source.report(calendar) or has_any
  end
  ---@param date signwright.Time
  ---@return string?
  local function find(date)
    for _, period in ipairs(date:within { dates = all_dates } and own or {}) do
      if date:within { dates = period.dates } then
        return period.name
      end
    end
    for _, name_of in ipairs(others) do
      local name = name_of(date)
      if name then
        return name
      end
    end
  end
  ---@type table<number, string|false>
  local known = {}
  return function(date)
    local key = date.year * 1000 + date.yearday
    if known[key] == nil then
      known[key] = find(date) or false
    end
    return known[key] or nil
  end, has_any
end

---@param year signwright.SchoolYear
---@param is_day_off fun(date: signwright.Time): boolean
---@return table<string, signwright.Dates>
local function name_periods(year, is_day_off)
  local periods, spellings = {}, {}
  ---@param date signwright.Time
  ---@return boolean
  local function is_school_day(date)
    return not is_day_off(date)
  end
  for names, rule in pairs { [HOLIDAY_WORDS] = is_day_off, [TERM_WORDS] = is_school_day } do
    for _, name in ipairs(names) do
      periods[name], spellings[name:lower()] = { rule }, name
    end
  end
  for _, period in ipairs(year.list) do
    local name = spellings[period.name:lower()] or period.name
    local window = { dates = period.dates }
    local dates = periods[name] or {}
    -- A term's name leaves out the holidays within it.
    dates[#dates + 1] = period.kind == "holiday" and period.dates
      or function(date) return date:within(window) and is_school_day(date) end
    periods[name], spellings[name:lower()] = dates, name
  end
  return periods
end

---A week that is known to have the turn of the name with the number `turn`.
---@alias signwright.WeekAnchor { since: string, turn: integer }

---@param year signwright.SchoolYear
---@param anchor signwright.WeekAnchor
---@param skips boolean?
local function set_weeks(year, anchor, skips)
  local count = #year.week_names
  for index, name in ipairs(year.week_names) do
    local turn = (index - anchor.turn) % count + 1
    year.weeks[name] = { every = count, since = anchor.since, turn = turn, skip = skips and year.is_day_off or nil }
  end
end

---Returns the number of the name whose week is this one, or else comes next.
---@param year signwright.SchoolYear
---@return integer?
local function coming_turn(year)
  local turn, soonest
  for index, name in ipairs(year.week_names) do
    local period = now():next({ weeks = year.weeks[name] })[1]
    if period and (not soonest or period.from < soonest) then
      turn, soonest = index, period.from
    end
  end
  return turn
end

---Works out the turns of the weeks. If holidays are skipped, the turn is stored each week and counted on
---from there. Otherwise every later week would change when an old holiday is deleted.
---@param year signwright.SchoolYear
---@param weeks signwright.WeekTurns
---@param chosen signwright.Edit? The week that the page has set.
---@param is_complete boolean Every calendar of terms and holidays has been read.
local function work_out_weeks(year, weeks, chosen, is_complete)
  ---@type signwright.WeekAnchor
  local anchor = { since = weeks.since, turn = 1 }
  if chosen and chosen.since and chosen.turn and chosen.basis == weeks.since then
    anchor = { since = chosen.since, turn = chosen.turn }
  end
  local key = "announcements.week " .. weeks.since
  local basis = ("%s %d of %d"):format(anchor.since, anchor.turn, #year.week_names)
  local monday, stored, earlier = notices_year.monday(now()), store.get(key), {}
  -- Several turns are kept, since the latest may be from a clock that was wrongly ahead.
  local is_usable = weeks.skip_holidays and type(stored) == "table" and stored.basis == basis
  for _, each in ipairs(is_usable and stored.turns or {}) do
    earlier[#earlier + 1] = each.since <= monday and each or nil
  end
  anchor = (earlier[#earlier] or anchor) --[[@as signwright.WeekAnchor]]
  set_weeks(year, anchor, weeks.skip_holidays)
  local turn = weeks.skip_holidays and is_complete and anchor.since < monday and coming_turn(year)
  if turn then
    earlier[#earlier + 1] = { since = monday, turn = turn }
    local latest = table.move(earlier, math.max(1, #earlier - KEPT_TURNS + 1), #earlier, 1, {})
    store.set(key, { basis = basis, turns = latest })
    set_weeks(year, { since = monday, turn = turn }, true)
  end
end

---Takes up the page's timetables and special days.
---@param year signwright.SchoolYear
---@param items table<string, signwright.Edit>
local function add_timetables(year, items)
  local names = {}
  for id, item in pairs(items) do
    if item.kind == "timetable" and item.name then
      names[#names + 1], year.added_timetables[item.name] = item.name, { id = id, version = item.version or 0 }
    elseif item.kind == "day" and item.date then
      year.days[item.date] = item
    end
  end
  table.sort(names)
  table.move(names, 1, #names, #year.timetables + 1, year.timetables)
end

---Reads the calendars, and works the year out. Call this in a section.
---@param options signwright.Announcements
---@param calendars { terms: signwright.Source[], holidays: signwright.Source[] }
---@param items table<string, signwright.Edit> The page's edits.
---@return signwright.SchoolYear
function notices_year.new(options, calendars, items)
  local list = list_periods(options, items)
  local term_of, has_terms = finder(list, "term", calendars.terms)
  local holiday_of = finder(list, "holiday", calendars.holidays)
  ---@type signwright.SchoolYear
  local year = {
    list = list,
    periods = {},
    is_day_off = function(date) return holiday_of(date) ~= nil or (has_terms and not term_of(date)) end,
    name_of_day = function(date) return holiday_of(date) or term_of(date) end,
    week_names = options.weeks and (options.weeks.names or { "A", "B" }) or {},
    weeks = {},
    timetables = { table.unpack(options.timetables or { "Normal" }) },
    added_timetables = {},
    days = {},
  }
  year.periods = name_periods(year, year.is_day_off)
  add_timetables(year, items)
  if options.weeks then
    local is_complete = true
    for _, sources in pairs(calendars) do
      for _, source in ipairs(sources) do
        is_complete = is_complete and store.get(source.key) ~= nil
      end
    end
    work_out_weeks(year, options.weeks, items.week, is_complete)
  end
  year.ends_soon = has_terms and not notices_year.day(now(), WARNING_DAYS):next({ only = term_of })[1]
  if year.ends_soon then
    log.warn("no term is known beyond the coming month, and bells ring only in a term; add the next terms")
  end
  return year
end

---Returns the name of the week that a date is in, if that week has a turn.
---@param year signwright.SchoolYear
---@param date signwright.Time
---@return string?
function notices_year.week_on(year, date)
  for _, name in ipairs(year.week_names) do
    if date:within { weeks = year.weeks[name] } then
      return name
    end
  end
end

---Returns a date's timetable, and whether its bells are switched off.
---@param year signwright.SchoolYear
---@param date signwright.Time
---@return string timetable, boolean is_silent
function notices_year.timetable_on(year, date)
  local chosen = year.days[date:format("%Y-%m-%d")]
  return chosen and chosen.timetable or year.timetables[1] or "", chosen ~= nil and chosen.is_silent == true
end

return notices_year
