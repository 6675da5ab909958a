-- The form in which a notice or a bell is added or changed, and how its values become a row's cells.
-- Only the page `notices` uses this module.
--
-- Days, times and dates have pickers. A cell that those cannot hold, such as a list of times, gets a
-- field for text instead, which has the name of its column.

local notices_describe = require("signwright.notices_describe")
local notices_entries = require("signwright.notices_entries")
local notices_rows = require("signwright.notices_rows")

local notices_form = {}

---@type table<string, string>
local COLORS = { red = "Red", green = "Green", yellow = "Yellow", blue = "Blue", white = "White" }
local DAY_SETS = { ["mon-fri"] = "mon, tue, wed, thu, fri", daily = "mon, tue, wed, thu, fri, sat, sun" }
local NEXT_TIME_COUNT = 4
local MAX_PICTURES = 4
local EARLIEST_DAYTIME = "06:00"

---@param value any
---@return string?
local function text_of(value)
  if type(value) == "table" then
    value = table.concat(value, ", ")
  end
  return (type(value) == "string" or type(value) == "number") and tostring(value):match("^%s*(%S.-)%s*$") or nil
end

---Returns the cells for a form's values.
---@param values table<string, any>
---@return signwright.Cells
function notices_form.cells(values)
  ---@type table<string, string?>
  local cells = {}
  for _, column in ipairs(notices_rows.COLUMNS) do
    cells[column[1]] = text_of(values[column[1]])
  end
  cells.from, cells.to = text_of(values.from), text_of(values.to)
  cells.start_date, cells.end_date = text_of(values.first), text_of(values.last)
  cells.dates = cells.dates or text_of(values.during)
  cells.except = values.is_in_term == true and "holidays" or cells.except
  cells.speak = values.speak == true and "yes" or nil
  return cells --[[@as signwright.Cells]]
end

---@param cell string?
---@return string[]
local function items_of(cell)
  local items = {}
  for item in (cell or ""):gmatch("[^,%s][^,]*") do
    items[#items + 1] = item
  end
  return items
end

---Returns a field with a choice of `options`. The cell's own text is one of them, whatever it is.
---@param name string
---@param label string
---@param options string[][]
---@param cell string?
---@return signwright.Field
local function choice(name, label, options, cell)
  local is_listed = cell == nil
  for _, option in ipairs(options) do
    is_listed = is_listed or option[1] == cell
  end
  options[#options + 1] = not is_listed and { cell, cell } or nil
  return { name = name, label = label, options = options, value = cell, optional = true }
end

---Returns options for `names`, after the `first` ones.
---@param first string[][]
---@param names string[]
---@return string[][]
local function options_for(first, names)
  for _, name in ipairs(names) do
    first[#first + 1] = { name, name }
  end
  return first
end

---@param view signwright.NoticesView
---@param cells signwright.Cells
---@param is_bell boolean
---@return signwright.Field[]
local function time_fields(view, cells, is_bell)
  local translate, cell = view.translate, cells.time
  local from, to = (cell or ""):match("^(%d%d:%d%d)%-(%d%d:%d%d)$")
  if is_bell and (not cell or cell:find("^%d%d:%d%d$")) then
    return { { name = "time", label = translate("Time"), type = "time", value = cell } }
  elseif cell and not from then
    return { { name = "time", label = translate("Time"), value = cell, optional = true } }
  end
  return {
    { name = "from", label = translate("From"), type = "time", value = from, optional = true },
    { name = "to", label = translate("Until"), type = "time", value = to ~= "24:00" and to or nil, optional = true },
  }
end

---@param view signwright.NoticesView
---@param cells signwright.Cells
---@return signwright.Field[]
local function date_fields(view, cells)
  local translate, year, cell = view.translate, view.notices.year, cells.dates
  local first, last = (cell or ""):match("^(%d%d%d%d%-%d%d%-%d%d) to (%d%d%d%d%-%d%d%-%d%d)$")
  first = first or (cell or ""):match("^%d%d%d%d%-%d%d%-%d%d$")
  last = last or first
  if cell and not first and not year.periods[cell] then
    return { { name = "dates", label = translate("Dates"), value = cell, optional = true } }
  end
  first = first ~= notices_describe.EARLIEST and first or nil
  last = last ~= notices_describe.LATEST and last or nil
  local names = {}
  for _, period in ipairs(year.list) do
    names[period.name] = year.periods[period.name]
  end
  local during = options_for({ { "", "–" } }, notices_entries.names_of(names))
  return {
    { name = "first", label = translate("First day"), type = "date", value = first, optional = true },
    { name = "last", label = translate("Last day"), type = "date", value = last, optional = true },
    #during > 1 and choice("during", translate("Or during"), during, year.periods[cell or ""] and cell or nil) or nil,
  }
end

---@param view signwright.NoticesView
---@param cell string?
---@return signwright.Field
local function days_field(view, cell)
  local label = view.translate("Days")
  if cell and (cell:find("%d") or cell:find("last")) then
    return { name = "days", label = label, value = cell, optional = true }
  end
  local options = {}
  for number, name in ipairs(notices_describe.WEEKDAYS) do
    options[number] = { name, notices_describe.weekday(view, number) }
  end
  local ticked = items_of(DAY_SETS[cell] or cell)
  return { name = "days", label = label, type = "checkbox", options = options, value = ticked }
end

---Returns the fields for the weeks and the timetables that the site has.
---@param view signwright.NoticesView
---@param cells signwright.Cells
---@return signwright.Field[]
local function school_fields(view, cells)
  local translate, year, fields = view.translate, view.notices.year, {}
  if #year.week_names > 0 or cells.week then
    local options = options_for({ { "", translate("All") } }, year.week_names)
    fields[1] = choice("week", translate("Week"), options, cells.week)
  end
  if #year.timetables > 1 or cells.timetable then
    local options = options_for({ { "", translate("All") } }, year.timetables)
    fields[#fields + 1] = choice("timetable", translate("Timetable"), options, cells.timetable)
  end
  return fields
end

---Returns the fields for how a row looks and sounds.
---@param view signwright.NoticesView
---@param cells signwright.Cells
---@param is_bell boolean
---@return signwright.Field[]
local function output_fields(view, cells, is_bell)
  local translate, options = view.translate, view.notices.options
  local colors = { { "", translate("Usual") } }
  for _, name in ipairs(notices_entries.names_of(COLORS)) do
    colors[#colors + 1] = { name, translate(COLORS[name]) }
  end
  local label = translate("Seconds on the sign")
  local seconds = { name = "duration", label = label, value = cells.duration, optional = true }
  local fields = { choice("color", translate("Colour"), colors, cells.color), seconds }
  if options.speaker or cells.sound then
    local none = translate("None")
    local first = is_bell and { { "", translate("Usual") }, { "no", none } } or { { "", none } }
    local sounds = options_for(first, notices_entries.sound_names(options))
    fields[#fields + 1] = choice("sound", translate("Sound"), sounds, cells.sound)
  end
  if options.relays or cells.relay then
    local relays = options_for({ { "", translate("None") } }, notices_entries.names_of(options.relays))
    fields[#fields + 1] = choice("relay", translate("Relay"), relays, cells.relay)
  end
  return fields
end

---@param view signwright.NoticesView
---@param cells signwright.Cells
---@param is_bell boolean
---@return signwright.Field[]
local function box_fields(view, cells, is_bell)
  local translate, fields = view.translate, {}
  local signs, chosen = { table.unpack(view.sign_names) }, items_of(cells.signs)
  for _, name in ipairs(chosen) do
    signs[#signs + 1] = not view.targets[name] and name or nil
  end
  if #signs > 1 then
    local value = cells.signs and chosen or signs
    fields[1] = { name = "signs", label = translate("Signs"), type = "checkbox", options = signs, value = value }
  end
  if view.notices.options.speaker or cells.speak then
    local is_spoken = cells.speak == "yes"
    fields[#fields + 1] = { name = "speak", label = translate("Spoken"), type = "checkbox", value = is_spoken }
  end
  if cells.except and cells.except ~= "holidays" then
    fields[#fields + 1] = { name = "except", label = translate("Except"), value = cells.except, optional = true }
  elseif cells.except or not is_bell then
    local label = translate("Not in the holidays")
    fields[#fields + 1] = { name = "is_in_term", label = label, type = "checkbox", value = cells.except ~= nil }
  end
  return fields
end

---Returns a message as its field has it. A field cannot hold a line break.
---@param cells signwright.Cells
---@return string?
local function one_line(cells)
  return cells.message and (cells.message:gsub("[\r\n]+", " "))
end

---Returns the entry for a form's values.
---@param view signwright.NoticesView
---@param values table<string, any>
---@return signwright.Entry
function notices_form.entry(view, values)
  local cells, stored = notices_form.cells(values), notices_rows.find(view.notices.entries, values.id)
  if stored and one_line(stored.cells) == cells.message then
    cells.message = stored.cells.message
  end
  -- A row for every sign is also for the signs that come later.
  cells.signs = cells.signs ~= table.concat(view.sign_names, ", ") and cells.signs or nil
  cells.days = cells.days ~= DAY_SETS.daily and cells.days or nil
  local entry = assert(notices_entries.of_rows(view.notices, { { cells = cells } })[1])
  if type(values.signs) == "table" and #values.signs == 0 then
    entry.fault = view.translate("Choose at least one sign")
  elseif type(values.days) == "table" and #values.days == 0 then
    entry.fault = view.translate("Choose at least one day")
  elseif (cells.start_date or cells.end_date) and cells.dates then
    entry.fault = view.translate("Give either dates, or a term or a holiday")
  elseif cells.start_date and cells.end_date and cells.end_date < cells.start_date then
    entry.fault = view.translate("The last day is before the first")
  end
  return entry
end

---Returns the sign's own picture of an entry, for each of its signs on which it looks different.
---@param view signwright.NoticesView
---@param entry signwright.Entry
---@return signwright.Parts
local function pictures(view, entry)
  local cells, parts, labels, count = entry.cells, {}, {}, 0
  for _, target in ipairs(entry.targets or view.notices.targets) do
    local name = notices_entries.sign_name(target)
    local ok, preview = pcall(target.preview, target, { text = cells.message or "", color = cells.color })
    local label = ok and labels[preview.picture]
    if label then
      label.text = label.text .. ", " .. name
    elseif ok and count < MAX_PICTURES then
      count = count + 1
      labels[preview.picture] = { text = name, tone = "muted", size = "small" }
      parts[#parts + 1] = #view.sign_names > 1 and labels[preview.picture]
      parts[#parts + 1] = { picture = preview.picture, label = name }
      parts[#parts + 1] = preview.whole and { text = view.translate("It is too long to stand still, so it scrolls.") }
      parts[#parts + 1] = preview.whole and { picture = preview.whole, label = name }
      for _, warning in ipairs(preview.warnings) do
        parts[#parts + 1] = { text = warning, tone = "warning" }
      end
    end
  end
  return parts
end

---Returns a warning if an entry's next time is probably not what was meant.
---@param entry signwright.Entry
---@param period { from: signwright.Time, to: signwright.Time }? Its next time, if it has one.
---@return string?
local function doubt_about(entry, period)
  local start, finish = (entry.cells.time or ""):match("^(%d%d:%d%d)%-?([%d:]*)$")
  if start and (start > "00:00" and start < EARLIEST_DAYTIME or finish > "00:00" and finish <= start) then
    return "This plays at night."
  elseif not period then
    return nil
  end
  local from, to = period.from:format("%H:%M:%S"), period.to:format("%H:%M:%S")
  for _, target in ipairs(entry.targets) do
    for _, span in ipairs(target:schedule(period.from:format("%F")).on) do
      if from < span.to and (span.from < to or to <= from) then
        return nil
      end
    end
  end
  return "The sign is off then."
end

---Returns what is shown beside the form, for the values that have been typed so far.
---@param view signwright.NoticesView
---@param stored signwright.Entry? The row as it is now, if the form changes one.
---@return signwright.Parts
local function preview(view, stored)
  local translate = view.translate
  local ok, values = pcall(json.decode, view.choices.draft or "")
  if not ok or type(values) ~= "table" then
    return {}
  end
  local is_empty = not text_of(values.message)
  values.message = is_empty and "…" or values.message
  local entry = notices_form.entry(view, values)
  local parts = pictures(view, entry)
  if values.id and not (stored and stored.version == values.version) then
    local warning = "Somebody else has changed or removed this. If you save, yours is added to the list."
    parts[#parts + 1] = { text = translate(warning), tone = "warning" }
  end
  if values.is_bell and not values.time and not values.event then
    return parts
  end
  local periods, times = notices_describe.next_periods(view, entry, NEXT_TIME_COUNT), {}
  for index, period in ipairs(periods) do
    times[index] = notices_describe.period(view, period)
  end
  parts[#parts + 1] = { heading = translate("Plays next") }
  parts[#parts + 1] = #times > 0 and { text = table.concat(times, "\n") }
    or { text = notices_describe.why_not(view, entry), tone = entry.fault and "error" or "warning" }
  local doubt = doubt_about(entry, periods[1])
  parts[#parts + 1] = doubt and { text = translate(doubt), tone = "warning" }
  return parts
end

---Returns the parts for the choice `edit`, which is "notice", "bell" or the id of a row.
---@param view signwright.NoticesView
---@return signwright.Parts
function notices_form.parts(view)
  local translate, edit = view.translate, view.choices.edit
  local id = edit ~= "notice" and edit ~= "bell" and edit or nil
  local stored = notices_rows.find(view.notices.entries, id)
  local timetables = view.notices.year.timetables
  local is_bell = edit == "bell" or (stored ~= nil and view.is_bell(stored))
  local cells = stored and stored.cells
    or { days = is_bell and "mon-fri" or "daily", timetable = is_bell and #timetables > 1 and timetables[1] or nil }
  ---@type signwright.Field[]
  local fields = {
    { name = "message", label = translate("Message"), value = one_line(cells), wide = true, optional = is_bell },
  }
  for _, more in ipairs {
    cells.event and {} or time_fields(view, cells, is_bell),
    cells.event and {} or date_fields(view, cells),
    { days_field(view, cells.days or "daily") },
    school_fields(view, cells),
    output_fields(view, cells, is_bell),
    box_fields(view, cells, is_bell),
  } do
    table.move(more, 1, #more, #fields + 1, fields)
  end
  local heading = id and "Change" or (is_bell and "Add a bell" or "Add a notice")
  local version = stored and stored.version
  local data = { id = id, version = version, is_bell = is_bell, effect = cells.effect, event = cells.event }
  local cancel = { button = translate("Cancel"), choose = { edit = false } }
  return {
    { row = { { heading = translate(heading), grow = 9 }, cancel } },
    {
      form = translate("Save"), event = "notices.save", data = data, fields = fields, preview = preview(view, stored),
      choose = { edit = false, find = false, page = false, tab = is_bell and "bells" },
    },
  }
end

return notices_form
