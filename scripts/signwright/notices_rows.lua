-- Tells rows apart by their cells. Only signwright.announcements uses this module.

local notices_rows = {}

---The columns that a row in its plain spelling can have, in order, each with its heading.
notices_rows.COLUMNS = {
  { "message", "Message" }, { "time", "Time" }, { "days", "Days" }, { "dates", "Dates" }, { "except", "Except" },
  { "week", "Week" }, { "timetable", "Timetable" }, { "signs", "Signs" }, { "sound", "Sound" }, { "speak", "Speak" },
  { "relay", "Relay" }, { "color", "Colour" }, { "effect", "Effect" }, { "duration", "Duration" },
  { "event", "Calendar event" },
}

---Returns the 64-bit FNV-1a hash of a text.
---@param text string
---@return string
function notices_rows.hash(text)
  local sum = 0xcbf29ce484222325
  for index = 1, #text do
    sum = (sum ~ text:byte(index)) * 0x100000001b3
  end
  return ("%016x"):format(sum)
end

---Returns a text that is the same for two rows only if they are alike.
---@param cells table<string, string?>
---@return string
function notices_rows.key_of(cells)
  local texts = {}
  for index, column in ipairs(notices_rows.COLUMNS) do
    texts[index] = cells[column[1]] or ""
  end
  return table.concat(texts, "\0")
end

---Returns the id by which the page knows an entry. A file's row has no id of its own, since lines move,
---so its id comes from its cells. An item with that id hides the row.
---@param entry signwright.Entry
---@return string
function notices_rows.id_of(entry)
  entry.id = entry.id or "file " .. notices_rows.hash(notices_rows.key_of(entry.cells))
  return entry.id
end

---@param entries signwright.Entry[]
---@param id any
---@return signwright.Entry?
function notices_rows.find(entries, id)
  local is_of_file = type(id) == "string" and id:find("^file ") ~= nil
  for _, entry in ipairs(id and entries or {}) do
    if (is_of_file and entry.source and notices_rows.id_of(entry) or entry.id) == id then
      return entry
    end
  end
end

---Returns what takes an entry out of the list: an item that hides a file's row, or false for the page's own.
---@param entry signwright.Entry
---@return signwright.Edit|false
function notices_rows.removal(entry)
  return entry.source ~= nil and { kind = "hidden", cells = entry.cells }
end

return notices_rows
