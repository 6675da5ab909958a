-- The tab Terms: terms, holidays, the name of this week, and the timetables of coming days. Only the
-- page `notices` uses this module.

local notices_describe = require("signwright.notices_describe")
local notices_entries = require("signwright.notices_entries")
local notices_paging = require("signwright.notices_paging")
local notices_year = require("signwright.notices_year")

local notices_page_year = {}

local KIND_NAMES = { term = "Term", holiday = "Holiday" }

---Returns the first and the last day of a period's present or next run, or else of its only one.
---@param view signwright.NoticesView
---@param period signwright.Period
---@return string?, string?
local function ends_of(view, period)
  if period.id then
    return tostring(period.dates):match("^(.*)%.%.(.*)$")
  end
  local window = { dates = period.dates }
  local coming = view.now:next(window)[1]
  if not coming then
    return nil, nil
  end
  local first, last = coming.from, coming.from
  for _ = 1, 366 do
    first = notices_year.day(first, -1):within(window) and notices_year.day(first, -1) or first
    last = notices_year.day(last, 1):within(window) and notices_year.day(last, 1) or last
  end
  return first:format("%F"), last:format("%F")
end

---Returns the form for the choice `period`, which is "new", the id of a period, or the name of the site's.
---@param view signwright.NoticesView
---@return signwright.Parts
local function form(view)
  local translate = view.translate
  ---@type signwright.Period
  local period = { kind = "holiday", name = "", dates = {}, written = {} }
  for _, each in ipairs(view.notices.year.list) do
    period = (each.id or each.name) == view.choices.period and each or period
  end
  local first, last = ends_of(view, period)
  local kinds = { { "holiday", translate("Holiday") }, { "term", translate("Term") } }
  local hint = "Bells keep quiet in a holiday, and outside the terms."
  local cancel = { button = translate("Cancel"), choose = { period = false } }
  return {
    { row = { { heading = translate("Terms and holidays"), grow = 9 }, cancel } },
    {
      form = translate("Save"),
      event = "notices.period",
      data = period.id and { id = period.id, version = period.version }
        or { origin = period.name, old_first = first, old_last = last },
      choose = { period = false },
      preview = { { text = translate(hint) } },
      fields = {
        { name = "name", label = translate("Name"), value = period.name, wide = true },
        { name = "kind", label = translate("Kind"), options = kinds, value = period.kind },
        { name = "first", label = translate("First day"), type = "date", value = first },
        { name = "last", label = translate("Last day"), type = "date", value = last, optional = true },
      },
    },
  }
end

---@param view signwright.NoticesView
---@param id string
---@param version integer?
---@return signwright.Part
local function remove_button(view, id, version)
  return { button = view.translate("Remove"), event = "notices.remove", data = { id = id, version = version } }
end

---Returns the periods in the order in which they come, with those that are over at the end.
---@param view signwright.NoticesView
---@return signwright.Period[]
local function in_order(view)
  local by_key, periods = {}, {}
  for index, period in ipairs(view.notices.year.list) do
    local coming = view.now:next({ dates = period.dates })[1]
    by_key[("%s %06d"):format(coming and coming.from:format("%F") or "over", index)] = period
  end
  for index, key in ipairs(notices_entries.names_of(by_key)) do
    periods[index] = by_key[key]
  end
  return periods
end

---@param view signwright.NoticesView
---@return signwright.Part
local function periods_card(view)
  local translate, calendars, rows = view.translate, view.notices.calendars, {}
  local shown, pager = notices_paging(view, in_order(view))
  for index, period in ipairs(shown) do
    local about = translate(KIND_NAMES[period.kind]) .. " · " .. notices_describe.dates(view, period.written)
    if period.replaced then
      about = about .. " · " .. translate("Except {dates}", { dates = notices_describe.dates(view, period.replaced) })
    end
    local origin = not period.id and { text = translate("From the site's script"), tone = "muted", size = "small" }
    local change = { button = translate("Change"), choose = { period = period.id or period.name } }
    rows[index] = {
      { column = { { value = period.name }, { text = about, tone = "muted" }, origin } },
      { row = { change, period.id and remove_button(view, period.id, period.version) or false } },
    }
  end
  for kind, sources in pairs { term = calendars.terms, holiday = calendars.holidays } do
    for _, source in ipairs(sources) do
      local origin = translate("From the site's file {name}", { name = source.name })
      local about = { { value = translate(KIND_NAMES[kind]) }, { text = origin, tone = "muted" } }
      rows[#rows + 1] = { { column = about }, "" }
    end
  end
  local add = {
    button = translate("Add a term or a holiday"), choose = { period = "new" }, tone = "main", size = "large",
  }
  return { card = { add, { table = rows, empty = translate("There is nothing here.") }, pager }, grow = 2 }
end

---@param view signwright.NoticesView
---@return signwright.Part|false
local function weeks_card(view)
  local year, translate, buttons = view.notices.year, view.translate, {}
  local current = notices_year.week_on(year, view.now)
  for index, name in ipairs(year.week_names) do
    local text = translate("Week {name}", { name = name })
    buttons[index] = { button = text, event = "notices.week", data = { name = name }, selected = name == current }
  end
  local heading = translate(current and "This week is" or "The next school week is")
  return #buttons > 0 and { card = { { heading = heading }, { row = buttons } } }
end

---@param view signwright.NoticesView
---@return signwright.Part
local function days_card(view)
  local year, translate, rows, options = view.notices.year, view.translate, {}, {}
  for _, date in ipairs(notices_entries.names_of(year.days)) do
    local day = year.days[date] --[[@as signwright.Edit]]
    if date >= view.now:format("%F") then
      local plan = day.timetable or translate("No bells")
      local about = notices_describe.day(view, assert(time.parse(date))) .. ": " .. plan
      rows[#rows + 1] = { { text = about }, { row = { remove_button(view, "day " .. date, day.version) } } }
    end
  end
  for index, name in ipairs(year.timetables) do
    options[index] = { name, name }
  end
  table.insert(options, 1, { "", translate("No bells") })
  local fields = {
    { name = "date", label = translate("Date"), type = "date" },
    { name = "timetable", label = translate("Timetable"), options = options, optional = true },
  }
  local plan = { form = translate("Save"), event = "notices.day", fields = fields }
  return { card = { { heading = translate("Special days") }, plan, { table = rows } } }
end

---@param view signwright.NoticesView
---@return signwright.Part
local function timetables_card(view)
  local year, translate, rows = view.notices.year, view.translate, {}
  for index, name in ipairs(year.timetables) do
    local added = year.added_timetables[name]
    rows[index] = { name, { row = { added and remove_button(view, added.id, added.version) or false } } }
  end
  local fields = { { name = "name", label = translate("Name") } }
  local add = { form = translate("Add"), event = "notices.timetable", fields = fields }
  return { card = { { table = rows, label = translate("Timetables") }, add } }
end

---@param view signwright.NoticesView
---@return signwright.Parts
function notices_page_year.parts(view)
  if view.choices.period then
    return form(view)
  end
  return { { row = { periods_card(view), { column = { weeks_card(view), days_card(view), timetables_card(view) } } } } }
end

return notices_page_year
