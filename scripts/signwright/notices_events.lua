-- Handles the events with which the page `notices` changes things. Only that page uses this module.
--
-- Each event names the version of the item that its sender saw. So when two people change the same
-- item, the second does not overwrite the first.

local check = require("signwright.options").check
local notices_check = require("signwright.notices_check")
local notices_describe = require("signwright.notices_describe")
local notices_edits = require("signwright.notices_edits")
local notices_entries = require("signwright.notices_entries")
local notices_form = require("signwright.notices_form")
local notices_rows = require("signwright.notices_rows")
local notices_uploads = require("signwright.notices_uploads")
local notices_year = require("signwright.notices_year")

local notices_events = {}

local MAX_SUBJECT_CHARACTERS = 60
local MAX_OTHER_ITEMS = 500
local CHANGED_MEANWHILE = "Somebody else has changed this meanwhile. Please look at it again."
local IN_USE = "That is still in use. Change the rows that name it first."
local FULL = "The list is full. Remove something first."

---What an event asks for: a change, or else only a `message` that says why it is refused.
---@class signwright.Request
---@field change? signwright.Change
---@field replaced? table<string, signwright.Edit|false>
---@field added? signwright.Edit[]
---@field message? string

---@alias signwright.EditsById table<any, signwright.Edit?>

---@alias signwright.NoticesHandler
---| fun(view: signwright.NoticesView, data: table<string, any>, items: signwright.EditsById): signwright.Request

---@param phrase string
---@param subject any
---@return signwright.Change
local function change_of(phrase, subject)
  local text = tostring(subject or "♪")
  local cut = (utf8.len(text) or 0) > MAX_SUBJECT_CHARACTERS and utf8.offset(text, MAX_SUBJECT_CHARACTERS)
  return { phrase = phrase, subject = cut and text:sub(1, cut - 1) .. "…" or text }
end

---Returns the request to save `item`. If the item that it changes has changed meanwhile, both are kept.
---@param item signwright.Edit
---@param subject string?
---@param data table<string, any>
---@param items signwright.EditsById
---@return signwright.Request
local function save(item, subject, data, items)
  local stored = items[data.id]
  local is_as_seen = stored and stored.version == data.version and tonumber(data.id)
  if stored and is_as_seen and (stored.kind == "row") == (item.kind == "row") then
    item.original = stored.original
    return { change = change_of("Changed “{subject}”", subject), replaced = { [data.id] = item } }
  elseif item.origin and not data.id then
    return { change = change_of("Changed “{subject}”", subject), added = { item } }
  end
  local message = data.id and "Somebody else had changed or removed it, so yours has been added to the list."
  return { change = change_of("Added “{subject}”", subject), added = { item }, message = message }
end

---@param value any
---@return string?
local function date_of(value)
  local date = type(value) == "string" and value:match("^%d%d%d%d%-%d%d%-%d%d$")
  return date and time.parse(date) and date >= notices_describe.EARLIEST and date or nil
end

---@param value any
---@return string?
local function name_of(value)
  local name = type(value) == "string" and value:match("^%s*(.-)%s*$")
  return name and notices_check.is_name(name) and name or nil
end

---Returns whether some row names a term, a holiday or a timetable.
---@param view signwright.NoticesView
---@param kind string
---@param name string
---@return boolean
local function is_named(view, kind, name)
  for _, entry in ipairs(view.notices.entries) do
    local cells = entry.cells
    local list = kind == "timetable" and cells.timetable or ("%s, %s"):format(cells.dates, cells.except)
    if (", %s, "):format(list):lower():find(", " .. name:lower() .. ", ", 1, true) then
      return true
    end
  end
  return false
end

---Returns whether some row or day would lose its meaning without the term, holiday or timetable `item`.
---@param view signwright.NoticesView
---@param item signwright.Edit
---@param items signwright.EditsById
---@return boolean
local function is_in_use(view, item, items)
  local name, namesakes = tostring(item.name):lower(), 0
  for _, other in pairs(items) do
    namesakes = namesakes + (other.kind == item.kind and tostring(other.name):lower() == name and 1 or 0)
    if item.kind == "timetable" and other.timetable == item.name and tostring(other.date) >= view.now:format("%F") then
      return true
    end
  end
  local options = view.notices.options
  if namesakes > 1 or (options.terms or {})[item.name] or (options.holidays or {})[item.name] then
    return false
  end
  return is_named(view, item.kind, name)
end

---@type table<string, signwright.NoticesHandler>
local HANDLERS = {}

function HANDLERS.save(view, data, items)
  local entry = notices_form.entry(view, data)
  if entry.fault then
    return { message = entry.fault }
  elseif entry.is_over then
    return { message = notices_describe.why_not(view, entry) }
  end
  local item, changed = { kind = "row", cells = entry.cells }, notices_rows.find(view.notices.entries, data.id)
  if changed and changed.source then
    local replaced = { [data.id] = notices_rows.removal(changed) }
    item.original = data.id
    return { change = change_of("Changed “{subject}”", entry.cells.message), replaced = replaced, added = { item } }
  end
  return save(item, entry.cells.message, data, items)
end

function HANDLERS.remove(view, data, items)
  local entry, item = notices_rows.find(view.notices.entries, data.id), items[data.id]
  if entry and entry.version == data.version then
    local replaced = { [data.id] = notices_rows.removal(entry) }
    return { change = change_of("Removed “{subject}”", entry.cells.message), replaced = replaced }
  elseif not item or item.cells or item.version ~= data.version then
    return { message = CHANGED_MEANWHILE }
  elseif item.name and is_in_use(view, item, items) then
    return { message = IN_USE }
  end
  return { change = change_of("Removed “{subject}”", item.name or item.date), replaced = { [data.id] = false } }
end

function HANDLERS.restore(_, data, items)
  local item = items[data.id]
  if not item or item.kind ~= "hidden" then
    return { message = CHANGED_MEANWHILE }
  end
  local replaced = { [data.id] = false }
  for id, other in pairs(items) do
    if other.original == data.id then
      replaced[id] = false
    end
  end
  return { change = change_of("Brought back “{subject}”", (item.cells or {}).message), replaced = replaced }
end

function HANDLERS.tidy(view)
  local replaced, count = {}, 0
  for _, entry in ipairs(view.notices.entries) do
    if entry.id and not entry.source and entry.is_over then
      replaced[entry.id], count = false, count + 1
    end
  end
  return { change = change_of("Removed what was over ({subject})", count), replaced = replaced }
end

function HANDLERS.undo(view, data, items)
  local change, before = notices_edits.to_undo(data.number)
  if not change then
    return { message = CHANGED_MEANWHILE }
  elseif not before then
    return { message = "That has been changed again since. Undo the later change first." }
  end
  for id, earlier in pairs(before) do
    local item = items[id]
    if item and item.name and not (earlier and earlier.name == item.name) and is_in_use(view, item, items) then
      return { message = IN_USE }
    end
  end
  local undoing = change_of(change.phrase, change.subject)
  undoing.undoes, undoing.is_reversal = change.number, not change.is_reversal or nil
  return { change = undoing, replaced = before }
end

---Returns the number of the name that an event gives, in any letter case. Programs send the events that
---use this too, so a mistake is an error, which is logged.
---@param kind string
---@param given any
---@param names string[]
---@return integer
local function number_among(kind, given, names)
  for number, name in ipairs(names) do
    if name:lower() == tostring(given):lower() then
      return number
    end
  end
  error(("there is no %s %q; use one of: %s"):format(kind, tostring(given), table.concat(names, ", ")), 0)
end

function HANDLERS.day(view, data)
  check("notices.day", data, "timetable date name")
  local timetables, given = view.notices.year.timetables, data.timetable or data.name
  local timetable = given and timetables[number_among("timetable", given, timetables)]
  local date = date_of(data.date or view.now:format("%F")) or error('date: expected a date such as "2027-01-04"', 0)
  if date < view.now:format("%F") then
    return { message = "Choose today or a later day" }
  end
  local item = timetable ~= timetables[1]
    and { kind = "day", date = date, timetable = timetable, is_silent = not timetable }
  local subject = ("%s: %s"):format(notices_describe.dates(view, date), timetable or view.translate("No bells"))
  return { change = change_of("{subject}", subject), replaced = { ["day " .. date] = item } }
end

function HANDLERS.week(view, data)
  local names, since = view.notices.year.week_names, notices_year.monday(view.now)
  local turn = number_among("week", data.name, names)
  local item = { kind = "week", since = since, turn = turn, basis = assert(view.notices.options.weeks).since }
  local week = view.translate("Week {name}", { name = names[turn] })
  local subject = ("%s: %s"):format(notices_describe.dates(view, since), week)
  return { change = change_of("{subject}", subject), replaced = { week = item } }
end

function HANDLERS.period(view, data, items)
  local name, first, last = name_of(data.name), date_of(data.first), date_of(data.last or data.first)
  local stored = items[data.id]
  if not name then
    return { message = "Give a short name with no comma" }
  elseif not first or not last or last < first then
    return { message = "The last day is before the first" }
  elseif stored and stored.name and stored.name ~= name and is_in_use(view, stored, items) then
    return { message = IN_USE }
  end
  local item = { kind = data.kind == "term" and "term" or "holiday", name = name, dates = first .. ".." .. last }
  local old_first, old_last = date_of(data.old_first), date_of(data.old_last)
  if stored then
    item.origin, item.replaces = stored.origin, stored.replaces
  elseif name_of(data.origin) and old_first and old_last and old_first <= old_last then
    item.origin, item.replaces = data.origin, old_first .. ".." .. old_last
  end
  if item.origin and item.origin ~= name and is_named(view, item.kind, item.origin) then
    return { message = IN_USE }
  end
  local request, options = save(item, name, data, items), view.notices.options
  if not item.origin and ((options.terms or {})[name] or (options.holidays or {})[name]) then
    request.message = "Saved. The site's own dates for this name count too; to replace those, use Change."
  end
  return request
end

function HANDLERS.timetable(view, data, items)
  local name = name_of(data.name)
  for _, known in ipairs(view.notices.year.timetables) do
    if not name or known:lower() == name:lower() then
      return { message = name and "Already in the list" or "Give a short name with no comma" }
    end
  end
  return save({ kind = "timetable", name = name }, name, {}, items)
end

function HANDLERS.accept(view, data, items)
  local upload = notices_uploads.find(data.upload)
  if not upload then
    return { message = "Please upload the file again." }
  end
  local review, added, replaced = notices_uploads.review(view.notices, upload, data.order), {}, {}
  if review.failure then
    return { message = review.failure }
  elseif data.mode == "replace" and (review.counts.bad > 0 or #review.rows == review.counts.remark) then
    return { message = notices_uploads.CANNOT_REPLACE }
  end
  -- A new row with the message of a file's row that goes is the page's version of that.
  local originals = {}
  for _, entry in ipairs(data.mode == "replace" and notices_uploads.missing(view.notices, upload, review) or {}) do
    local id = notices_rows.id_of(entry)
    replaced[id] = notices_rows.removal(entry)
    originals[entry.cells.message or ""] = entry.source and id or (items[id] or {}).original
  end
  for _, row in ipairs(review.rows) do
    local cells = row.state == "new" and row.entry and row.entry.cells
    if cells then
      added[#added + 1] = { kind = "row", cells = cells, original = originals[cells.message or ""] }
      originals[cells.message or ""] = nil
    end
  end
  added = data.mode == "holidays" and (notices_uploads.holidays(review) or {}) or added
  return { change = change_of("Uploaded “{subject}”", upload.name), added = added, replaced = replaced }
end

---Returns whether the items stay within their limits if a request is carried out.
---@param request signwright.Request
---@param items signwright.EditsById
---@return boolean
local function has_room(request, items)
  local replaced = request.replaced or {}
  local counts = { row = 0, hidden = 0, term = 0, holiday = 0, timetable = 0, day = 0, week = 0 }
  for _, list in ipairs { items, replaced, request.added or {} } do
    for id, item in pairs(list) do
      if item and (list ~= items or replaced[id] == nil) then
        counts[item.kind] = counts[item.kind] + 1
      end
    end
  end
  return counts.row <= notices_edits.MAX_ROWS and counts.term + counts.holiday + counts.timetable <= MAX_OTHER_ITEMS
end

---Declares the handlers, and returns the names of the events that the page's buttons and forms send.
---@param view_for fun(choices: table): signwright.NoticesView
---@param section signwright.Section The section that plays what the page has changed.
---@return string[]
function notices_events.declare(view_for, section)
  local names = {}
  for index, name in ipairs(notices_entries.names_of(HANDLERS)) do
    names[index] = "notices." .. name
    on(names[index], function(data)
      local view, items = view_for {}, notices_edits.items()
      local request = HANDLERS[name](view, type(data) == "table" and data or { name = data }, items)
      local change = request.change
      if not change then
        return { refused = true, message = view.translate(request.message or "") }
      elseif not has_room(request, items) or not notices_edits.apply(change, request.replaced or {}, request.added) then
        return { refused = true, message = view.translate(FULL) }
      end
      section:refresh()
      return { message = view.translate(request.message or (change.undoes and "Undone" or "Saved")) }
    end)
  end
  on("notices.upload", function(upload)
    if type(upload) ~= "table" or type(upload.content) ~= "string" then
      error("expected a file, which POST /api/uploads/notices.upload takes")
    end
    return { upload = notices_uploads.add(change_of("", upload.name or "").subject, upload.content) }
  end)
  return names
end

return notices_events
