-- Turns rows into entries, by looking up the names in their cells: signs, sounds, relays, weeks and
-- timetables. Only signwright.announcements uses this module.

local notices_rows = require("signwright.notices_rows")
local notices_source = require("signwright.notices_source")
local notices_year = require("signwright.notices_year")
local timetable = require("signwright.timetable")

local notices_entries = {}

-- These words in a cell of names stand for all of them.
local IS_ALL = { all = true, both = true, alle = true, tous = true, todos = true, ["全部"] = true }
local WEEK_WORDS = { "weeks", "week", "woche", "semaine", "semana", "周" }
-- These are a little below the engine's limits, which a script's own slides count against too. The first
-- two are for one sign.
local MAX_SLIDES, MAX_CHARACTERS, MAX_PIXELS = 9000, 250000, 100000000
local LETTER_WIDTH = 8
local LONGEST_HOLIDAY = 120 * 86400

---A row, with all that is needed to play it. An entry with a `fault` does not play.
---@class signwright.Entry: signwright.Schedule
---@field source? signwright.Source The file that it is from.
---@field line? integer
---@field id? string The id of the page's item that it is from. See `notices_rows.id_of` for a file's.
---@field version? integer The version of that item.
---@field is_outdated? boolean It has taken the place of a file's row, which has since changed or gone.
---@field targets signwright.Target[]
---@field sound? string The name of a tone, or the path of a sound file.
---@field relays signwright.Relay[]

---Returns the name of the sign that a target is, or is a zone of.
---@param target signwright.Target
---@return string
function notices_entries.sign_name(target)
  local is_zone, whole = pcall(function() return (target --[[@as signwright.Zone]]).sign end)
  return (is_zone and whole or target --[[@as signwright.Sign]]).name
end

---Returns the keys of a table in order.
---@param named table<string, any>?
---@return string[]
function notices_entries.names_of(named)
  local names = {}
  for name in pairs(named or {}) do
    names[#names + 1] = name
  end
  table.sort(names)
  return names
end

---Returns which of the `known` names a cell lists, in any letter case. It raises an error for any other.
---@param kind string What the names are of.
---@param cell string
---@param known string[]
---@return string[]
local function pick(kind, cell, known)
  local picked = {}
  for given in cell:gsub("，", ","):gsub("、", ","):gmatch("[^,;%s][^,;\n]*") do
    local lower, count = given:lower():match("^(.-)%s*$"), #picked
    for _, name in ipairs(known) do
      picked[#picked + 1] = name:lower() == lower and name or nil
    end
    if #picked == count then
      error(("there is no %s %q; use one of: %s"):format(kind, given, table.concat(known, ", ")), 0)
    end
  end
  return #picked > 0 and picked or error(("%q names no %s"):format(cell, kind), 0)
end

---For each column of names, a function that looks a cell up.
---@type table<string, fun(notices: signwright.Notices, cell: string): any>
local LOOK_UP = {}

function LOOK_UP.signs(notices, cell)
  if IS_ALL[cell:lower()] then
    return notices.targets
  end
  -- Each call of `signs` makes new objects, and a sign's slides are gathered by its object.
  local by_name, is_picked, targets = notices.signs_by_name or {}, {}, {}
  for _, list in ipairs(notices.signs_by_name and {} or { signs(), notices.targets }) do
    for _, target in ipairs(list) do
      by_name[notices_entries.sign_name(target)] = target
    end
  end
  notices.signs_by_name = by_name
  for _, name in ipairs(pick("sign", cell, notices_entries.names_of(by_name))) do
    targets[#targets + 1], is_picked[name] = not is_picked[name] and by_name[name] or nil, true
  end
  return targets
end

function LOOK_UP.sound(notices, cell)
  local options = notices.options
  local sounds = options.sounds or {}
  if cell == "no" or not options.speaker then
    return false
  end
  local name = cell == "yes" and (options.sound or "bell")
    or pick("sound", cell, notices_entries.sound_names(options))[1] or ""
  return sounds[name] or name
end

function LOOK_UP.relay(notices, cell)
  local known, relays = notices.options.relays or {}, {}
  local names = notices_entries.names_of(known)
  if cell ~= "no" and #names > 0 then
    for index, name in ipairs((cell == "yes" or IS_ALL[cell:lower()]) and names or pick("relay", cell, names)) do
      relays[index] = known[name]
    end
  end
  return relays
end

function LOOK_UP.week(notices, cell)
  local names = notices.year.week_names
  if IS_ALL[cell:lower()] then
    return false
  elseif #names == 0 then
    error('it names a week, which needs an option such as weeks = { since = "2027-01-04" }', 0)
  end
  local is_plain, picked = pcall(pick, "week", cell, names)
  if not is_plain then
    local bare = cell:lower()
    for _, word in ipairs(WEEK_WORDS) do
      bare = bare:gsub("%-?" .. word, " ")
    end
    picked = pick("week", bare:gsub("[/&+]", ","):gsub(" and ", ","):upper(), names)
  end
  return picked
end

function LOOK_UP.timetable(notices, cell)
  return not IS_ALL[cell:lower()] and pick("timetable", cell, notices.year.timetables)
end

---@param options signwright.Announcements
---@return string[]
function notices_entries.sound_names(options)
  local sounds = { bell = true, chime = true }
  for name in pairs(options.sounds or {}) do
    sounds[name] = true
  end
  return notices_entries.names_of(sounds)
end

---Returns a function for a window's `only`, or nil if nothing limits the window.
---@param year signwright.SchoolYear
---@param timetables string[]|false
---@param is_bell boolean
---@param rings_on_days_off boolean
---@return (fun(date: signwright.Time): boolean)?
local function day_rule(year, timetables, is_bell, rings_on_days_off)
  if not timetables and not is_bell then
    return nil
  end
  return function(date)
    local in_use, is_silent = notices_year.timetable_on(year, date)
    local has_timetable = not timetables
    for _, name in ipairs(timetables or {}) do
      has_timetable = has_timetable or name == in_use
    end
    return has_timetable and not (is_bell and (is_silent or (not rings_on_days_off and year.is_day_off(date))))
  end
end

---Returns whether an item of a bell's dates is plainly meant for days off too. That is so for a single
---date, for a name, and for a range with no school day in it.
---@param year signwright.SchoolYear
---@param item any
---@return boolean
local function is_for_days_off(year, item)
  local first, last = tostring(item):match("^(.*)%.%.(.*)$")
  if not first or not last then
    return true
  end
  local start, finish = time.parse(first), time.parse(last)
  if start and finish and finish - start > LONGEST_HOLIDAY then
    return false
  end
  return not (start or now()):next({ dates = item, except = year.is_day_off })[1]
end

---Returns a copy of `window` for each of the `weeks`.
---@param window signwright.Window
---@param only (fun(date: signwright.Time): boolean)?
---@param weeks string[]|false
---@param year signwright.SchoolYear
---@return signwright.Window[]
local function limited(window, only, weeks, year)
  local windows = {}
  for index, name in ipairs(weeks or { "" }) do
    windows[index] = {
      days = window.days, dates = window.dates, except = window.except, from = window.from, to = window.to,
      only = only, weeks = year.weeks[name],
    }
  end
  return windows
end

---Returns a function that completes a schedule to an entry, or raises an error that says why it cannot.
---Thousands of rows may share a few names, so each cell is looked up only once.
---@param notices signwright.Notices
---@return fun(entry: signwright.Entry)
local function completer(notices)
  local year, found, rules, kinds = notices.year, {}, {}, {}
  ---@param column string
  ---@param cell string?
  ---@return any
  local function look_up(column, cell)
    local key = cell and column .. cell
    if key and found[key] == nil then
      found[key] = LOOK_UP[column](notices, cell or "")
    end
    return key and found[key] or false
  end
  ---@param cells signwright.Cells
  ---@param kind "slide"|"school days"|"any day"
  ---@return (fun(date: signwright.Time): boolean)?
  local function rule_for(cells, kind)
    local key = kind .. (cells.timetable or "")
    rules[key] = rules[key] or day_rule(year, look_up("timetable", cells.timetable), kind ~= "slide", kind == "any day")
    return rules[key]
  end
  ---Divides a bell's dates into those on which it rings on any day, and those that need a school day.
  ---@param cells signwright.Cells
  ---@param dates any
  ---@return table<"school days"|"any day", any>
  local function dates_by_kind(cells, dates)
    local by_kind = {}
    for _, item in ipairs(not cells.event and dates or {}) do
      kinds[item] = kinds[item] or (is_for_days_off(year, item) and "any day" or "school days")
      by_kind[kinds[item]] = by_kind[kinds[item]] or {}
      table.insert(by_kind[kinds[item]], item)
    end
    return next(by_kind) and by_kind or { ["school days"] = dates or false }
  end
  return function(entry)
    local cells, weeks = entry.cells, look_up("week", entry.cells.week)
    entry.targets = look_up("signs", cells.signs) or notices.targets
    entry.relays = look_up("relay", cells.relay) or {}
    local has_usual_sound = not cells.sound and notices.options.sound ~= false and #entry.slides == 0
    entry.sound = look_up("sound", has_usual_sound and "yes" or cells.sound) or nil
    local slides, bells = {}, {}
    for _, window in ipairs(entry.slides) do
      local windows = limited(window, rule_for(cells, "slide"), weeks, year)
      table.move(windows, 1, #windows, #slides + 1, slides)
    end
    for _, bell in ipairs(entry.bells) do
      for kind, dates in pairs(dates_by_kind(cells, bell.when.dates)) do
        bell.when.dates = dates or nil
        for _, window in ipairs(limited(bell.when, rule_for(cells, kind), weeks, year)) do
          bells[#bells + 1] = { time = bell.time, when = window, interrupts = bell.interrupts }
        end
      end
    end
    entry.slides, entry.bells = slides, bells
  end
end

---Returns an entry for each of the rows.
---@param notices signwright.Notices
---@param rows signwright.Row[]
---@param days integer? The windows of a calendar's events are to hold for this many days.
---@return signwright.Entry[]
function notices_entries.of_rows(notices, rows, days)
  local complete = completer(notices)
  local options = { periods = notices.year.periods, days = days }
  local entries = timetable.schedules(rows, options) --[[@as signwright.Entry[] ]]
  for index, row in ipairs(rows) do
    local entry = entries[index] --[[@as signwright.Entry]]
    if not entry.fault then
      local ok, fault = pcall(complete, entry)
      entry.fault = not ok and log.cause(fault) or nil
    end
    entry.line, entry.cells = row.line, entry.cells or row.cells
  end
  return entries
end

---Returns windows that are open when an entry shows or rings.
---@param entry signwright.Entry
---@return signwright.Window[]
function notices_entries.windows(entry)
  local windows = { table.unpack(entry.slides) }
  for _, bell in ipairs(entry.bells) do
    if bell.interrupts then
      ---@type any
      local window = {}
      for key, value in pairs(bell.when) do
        window[key] = value
      end
      -- A window cannot be empty, so a bell's lasts for a second.
      local hour, minute, second = (bell.time .. ":00"):match("^(%d+):(%d+):(%d+)")
      local after_it = assert(hour) * 3600 + assert(minute) * 60 + assert(second) + 1
      window.from, window.to = bell.time, ("%d:%02d:%02d"):format(after_it // 3600, after_it // 60 % 60, after_it % 60)
      windows[#windows + 1] = window
    end
  end
  return windows
end

---Returns a function that gives an entry a fault if a sign has no room left for its slide. Past the
---engine's limits, the whole list would be refused.
---@return fun(entry: signwright.Entry)
local function room_keeper()
  ---@type table<signwright.Target, { slides: integer, characters: number, width: integer, height: integer }?>, number
  local used, pixels = {}, 0
  return function(entry)
    local is_slide = not entry.fault and not entry.is_over and #entry.slides > 0
    local length = is_slide and utf8.len(entry.cells.message or "") or 0
    for _, target in ipairs(is_slide and entry.targets or {}) do
      local own = used[target] or { slides = 0, characters = 0, width = target.width, height = target.height }
      own.slides, own.characters, used[target] = own.slides + 1, own.characters + length, own
      -- A text that scrolls is drawn whole. Its bytes are about as many as its half-width letters.
      pixels = pixels + own.height * math.max(own.width, #entry.cells.message * LETTER_WIDTH)
      if own.slides > MAX_SLIDES or own.characters > MAX_CHARACTERS or pixels > MAX_PIXELS then
        entry.fault = "there is no room for more slides; remove some, or shorten their messages"
      end
    end
  end
end

---Returns what is wrong with an entry of a file, as a remark.
---@param entry signwright.Entry
---@param is_calendar boolean
---@return signwright.Remark?
local function remark_on(entry, is_calendar)
  if entry.fault then
    return { line = entry.line, message = entry.fault, is_skipped = true }
  elseif entry.is_over and not is_calendar then
    local message = "this row can never play again, since none of its dates is still to come on one of its days"
    return { line = entry.line, message = message, is_skipped = false }
  end
end

---Returns a warning for each kind of device that some entry asks for and the site lacks.
---@param options signwright.Announcements
---@param entries signwright.Entry[]
---@return string[]
local function missing_devices(options, entries)
  local wanted = {}
  for _, entry in ipairs(entries) do
    local cells = entry.cells
    if not options.speaker and ((cells.sound or "no") ~= "no" or cells.speak == "yes") then
      wanted["a row is to be heard, but announcements.load has no option speaker"] = true
    end
    if not options.relays and (cells.relay or "no") ~= "no" then
      wanted["a row is to pulse a relay, but announcements.load has no option relays"] = true
    end
  end
  return notices_entries.names_of(wanted)
end

---Returns the page's rows in the order in which they were added.
---@param items table<string, signwright.Edit>
---@return { cells: signwright.Cells, id: string, version: integer, original: string? }[]
local function page_rows(items)
  local numbers, rows = {}, {}
  for id, item in pairs(items) do
    numbers[#numbers + 1] = item.kind == "row" and tonumber(id) or nil
  end
  table.sort(numbers)
  for index, number in ipairs(numbers) do
    local item = items[tostring(number)]
    rows[index] = { cells = item.cells, id = tostring(number), version = item.version, original = item.original }
  end
  return rows
end

---Reads the sources, and logs what is wrong. Returns all entries, and what is wrong with the sources.
---@param notices signwright.Notices
---@param items table<string, signwright.Edit> The page's edits.
---@return signwright.Entry[] entries, string[] problems
function notices_entries.gather(notices, items)
  local entries, problems, keep_room = {}, {}, room_keeper()
  ---@type table<string, string?>, table<string, true?>
  local hiding_ids, is_in_file = {}, {}
  for id, item in pairs(items) do
    if item.kind == "hidden" then
      hiding_ids[notices_rows.key_of(item.cells or {})] = id
    end
  end
  for _, source in ipairs(notices.sources) do
    source.periods = notices.year.periods
    local read = notices_source.read(source) or { rows = {}, remarks = {}, is_calendar = false }
    for _, entry in ipairs(notices_entries.of_rows(notices, read.rows)) do
      local hiding_id = next(hiding_ids) and hiding_ids[notices_rows.key_of(entry.cells)]
      if hiding_id then
        is_in_file[hiding_id] = true
      else
        entry.source = source
        keep_room(entry)
        read.remarks[#read.remarks + 1] = remark_on(entry, read.is_calendar)
        entries[#entries + 1] = not entry.fault and entry or nil
      end
    end
    table.sort(read.remarks, function(a, b) return (a.line or 0) < (b.line or 0) end)
    local texts = notices_source.warn(source.name, read.remarks)
    table.move(texts, 1, #texts, #problems + 1, problems)
  end
  local rows, faults = page_rows(items), {}
  for index, entry in ipairs(notices_entries.of_rows(notices, rows)) do
    local row = rows[index] or {}
    entry.id, entry.version, entry.is_outdated = row.id, row.version, row.original and not is_in_file[row.original]
    keep_room(entry)
    entries[#entries + 1] = entry
    local fault = entry.fault and ("%q: %s"):format(entry.cells.message, entry.fault)
    faults[#faults + 1] = fault and { message = fault, is_skipped = true }
  end
  notices_source.warn("the page notices", faults)
  for _, warning in ipairs(missing_devices(notices.options, entries)) do
    log.warn(warning)
  end
  return entries, problems
end

return notices_entries
