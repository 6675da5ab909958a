-- The tabs Notices and Bells, with what is special about today. Only the page `notices` uses this module.

local notices_describe = require("signwright.notices_describe")
local notices_page_changes = require("signwright.notices_page_changes")
local notices_paging = require("signwright.notices_paging")
local notices_rows = require("signwright.notices_rows")
local notices_year = require("signwright.notices_year")

local notices_page_list = {}

-- A list with more rows than this gets a field for searching.
local SEARCH_FROM = 15

---@param view signwright.NoticesView
---@return signwright.Part
local function today_card(view)
  local year, translate = view.notices.year, view.translate
  local in_use, is_silent = notices_year.timetable_on(year, view.now)
  local buttons = {}
  for index, name in ipairs(year.timetables) do
    local text = #year.timetables == 1 and translate("Bells as usual") or name
    local is_chosen = name == in_use and not is_silent
    buttons[index] = { button = text, event = "notices.day", data = { timetable = name }, selected = is_chosen }
  end
  buttons[#buttons + 1] = { button = translate("No bells today"), event = "notices.day", selected = is_silent }
  local kind = notices_describe.kind_of_day(view, view.now)
  local date = view.now:format(translate("%a %-d %b")) .. (kind ~= "" and " · " .. kind or "")
  return { card = { { heading = date }, { row = buttons }, notices_page_changes.latest(view) }, grow = 2 }
end

---Returns a card with what needs somebody's attention, if anything does.
---@param view signwright.NoticesView
---@return signwright.Part|false
local function warnings(view)
  local notices, translate, parts = view.notices, view.translate, {}
  if notices.year.ends_soon then
    parts[1] = { text = translate("No term is known beyond the coming month. Bells ring only in a term.") }
  end
  if #notices_page_list.problems(notices) > 0 then
    parts[#parts + 1] = { text = translate("Some of the site's files have faults. See Files.") }
  end
  return #parts > 0 and { card = parts, tone = "warning" }
end

---Returns all that is wrong with the site's files and addresses.
---@param notices signwright.Notices
---@return string[]
function notices_page_list.problems(notices)
  local problems = {}
  for _, sources in ipairs { notices.sources, notices.calendars.terms, notices.calendars.holidays } do
    for _, source in ipairs(sources) do
      problems[#problems + 1] = source.failure
    end
  end
  return table.move(notices.problems, 1, #notices.problems, #problems + 1, problems)
end

---@param view signwright.NoticesView
---@param entry signwright.Entry
---@return signwright.Part[]
local function row_of(view, entry)
  local translate = view.translate
  local coming = notices_describe.next_time(view, entry)
  local status = coming and { text = translate("Next: {time}", { time = coming }), size = "small" }
    or { text = notices_describe.why_not(view, entry), size = "small", tone = entry.fault and "error" or "warning" }
  local place = entry.source and entry.source.name .. (entry.line and ":" .. entry.line or "")
  local origin = place
    and { text = translate("From the site's file {name}", { name = place }), tone = "muted", size = "small" }
  if entry.is_outdated then
    local warning = "The site's file has changed the row that this replaced. Both may now play."
    origin = { text = translate(warning), tone = "warning", size = "small" }
  end
  local rule = { text = notices_describe.rule(view, entry), tone = "muted" }
  local data = { id = notices_rows.id_of(entry), version = entry.version }
  local change = { button = translate("Change"), choose = { edit = data.id } }
  return {
    { column = { { value = entry.cells.message or "♪" }, rule, status, origin or false } },
    { row = { change, { button = translate("Remove"), event = "notices.remove", data = data } } },
  }
end

---@param view signwright.NoticesView
---@param entries signwright.Entry[]
---@param add signwright.Part The button that adds a row.
---@return signwright.Parts
local function parts_for(view, entries, add)
  local translate, wanted = view.translate, view.choices.find
  local found, has_past = {}, false
  for _, entry in ipairs(entries) do
    local is_found = not wanted or (entry.cells.message or ""):lower():find(wanted:lower(), 1, true)
    found[#found + 1] = is_found and entry or nil
    has_past = has_past or (entry.is_over and not entry.source)
  end
  local shown, pager = notices_paging(view, found)
  local rows = {}
  for index, entry in ipairs(shown) do
    rows[index] = row_of(view, entry)
  end
  local search = { name = "find", label = translate("Message"), value = wanted, optional = true }
  return {
    warnings(view),
    { row = { { column = { add, { sign = view.sign_names[1] } } }, today_card(view) } },
    (#entries > SEARCH_FROM or wanted ~= nil)
      and { form = translate("Search"), fields = { search }, choose = { page = false } },
    { table = rows, empty = translate("There is nothing here.") },
    pager,
    has_past and { button = translate("Remove all that are over"), event = "notices.tidy" },
  }
end

---The page's own notices come first, with the newest at the top.
---@param view signwright.NoticesView
---@return signwright.Parts
function notices_page_list.notices(view)
  local all, entries = view.notices.entries, {}
  for index = #all, 1, -1 do
    local entry = all[index] --[[@as signwright.Entry]]
    entries[#entries + 1] = not entry.source and not view.is_bell(entry) and entry or nil
  end
  for _, entry in ipairs(all) do
    entries[#entries + 1] = entry.source and not view.is_bell(entry) and entry or nil
  end
  local add = { button = view.translate("Add a notice"), choose = { edit = "notice" }, tone = "main", size = "large" }
  return parts_for(view, entries, add --[[@as signwright.Part]])
end

---The bells are in the order of their times.
---@param view signwright.NoticesView
---@return signwright.Parts
function notices_page_list.bells(view)
  local keys, by_key, entries = {}, {}, {}
  for index, entry in ipairs(view.notices.entries) do
    if view.is_bell(entry) then
      local key = ("%-5.5s%06d"):format(entry.cells.time or "", index)
      keys[#keys + 1], by_key[key] = key, entry
    end
  end
  table.sort(keys)
  for index, key in ipairs(keys) do
    entries[index] = by_key[key]
  end
  local add = { button = view.translate("Add a bell"), choose = { edit = "bell" }, tone = "main", size = "large" }
  return parts_for(view, entries, add --[[@as signwright.Part]])
end

return notices_page_list
