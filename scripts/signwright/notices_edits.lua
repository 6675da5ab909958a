-- Keeps what the page has changed, and undoes changes. Only signwright.announcements uses this module.
--
-- The store has these keys:
-- - "notices.items" is the JSON of a table of signwright.Edit by id.
-- - "notices.changes" is a list of the latest signwright.Change, oldest first.
-- - "notices.change N" is the JSON of `{ before, after }` for the change with the number N. `before` has
--   each item that it replaced, or false for a new one. `after` has the version that it left, or 0.

local notices_edits = {}

local ITEMS_KEY, CHANGES_KEY, UNDO_KEY = "notices.items", "notices.changes", "notices.change %d"
local MAX_CHANGES = 200
local MAX_UNDO_BYTES = 8 << 20
-- The ids of a change's new items begin at its number times this.
local IDS_PER_CHANGE = 100000

notices_edits.MAX_ROWS = 5000

---One thing that the page has added.
---@class signwright.Edit
---@field kind "row"|"hidden"|"term"|"holiday"|"timetable"|"day"|"week"
---@field version? integer The number of the change that made it as it is.
---@field cells? signwright.Cells A row's cells, or those of a file's row that is hidden.
---@field original? string The id of the file's row that a row has taken the place of.
---@field name? string The name of a term, a holiday or a timetable.
---@field dates? string The dates of a term or a holiday, as a window takes them.
---@field replaces? string The dates that it takes the place of, in the script's term or holiday `origin`.
---@field origin? string
---@field date? string The date of a day. Its id is "day DATE".
---@field timetable? string The timetable of a day.
---@field is_silent? boolean A day has no bells.
---@field since? string The Monday of the week that has been named. Its id is "week".
---@field turn? integer The number of that week's name.
---@field basis? string The script's own `since` at the time.

---@class signwright.Change
---@field phrase string What was done, as an English phrase.
---@field subject string What the phrase's `{subject}` stands for.
---@field number? integer
---@field unix? integer
---@field bytes? integer The size of what is kept to undo it.
---@field is_undone? boolean
---@field undoes? integer The number of the change that this one has undone.
---@field is_reversal? boolean It has taken back what `phrase` says. The undo of an undo has not.

---@return table<string, signwright.Edit>
function notices_edits.items()
  return json.decode(store.get(ITEMS_KEY, "{}"))
end

---@return signwright.Change[]
function notices_edits.changes()
  return store.get(CHANGES_KEY, {})
end

---Returns the number of the latest change, or 0.
---@return integer
function notices_edits.version()
  local changes = notices_edits.changes()
  return (changes[#changes] or {}).number or 0
end

---Drops the oldest changes while there are too many.
---@param changes signwright.Change[]
local function trim(changes)
  ---@type number
  local bytes = 0
  for _, change in ipairs(changes) do
    bytes = bytes + (change.bytes or 0)
  end
  while #changes > MAX_CHANGES or (bytes > MAX_UNDO_BYTES and #changes > 1) do
    local oldest = table.remove(changes, 1)
    bytes = bytes - (oldest.bytes or 0)
    store.set(UNDO_KEY:format(oldest.number), nil)
  end
end

---Makes a change. Returns false if the store has no room for it.
---@param change signwright.Change
---@param replaced table<string, signwright.Edit|false> The new item for each id, or false to remove it.
---@param added signwright.Edit[]?
---@return boolean
function notices_edits.apply(change, replaced, added)
  local items, changes = notices_edits.items(), notices_edits.changes()
  local number = notices_edits.version() + 1
  for index, item in ipairs(added or {}) do
    replaced[tostring(number * IDS_PER_CHANGE + index)] = item
  end
  local before, after = {}, {}
  for id, item in pairs(replaced) do
    if item then
      -- An item that is put back keeps its version, so that the change before can be undone too.
      item.version = change.undoes and item.version or number
    end
    before[id], after[id] = items[id] or false, item and item.version or 0
    items[id] = item or nil
  end
  local fits, items_text, undo_text = pcall(function()
    return json.encode(items), json.encode { before = before, after = after }
  end)
  if not fits then
    return false
  end
  change.number, change.unix, change.bytes = number, now().unix, #undo_text
  -- Undoing an undo brings the change before that back.
  local undone, is_undone = change.undoes, true
  for index = #changes, 1, -1 do
    local earlier = changes[index] --[[@as signwright.Change]]
    if earlier.number == undone then
      earlier.is_undone, undone, is_undone = is_undone or nil, earlier.undoes, not is_undone
    end
  end
  changes[#changes + 1] = change
  trim(changes)
  store.set(ITEMS_KEY, items_text)
  store.set(UNDO_KEY:format(number), undo_text)
  store.set(CHANGES_KEY, changes)
  return true
end

---Returns a change, and what it replaced. Returns only the change if its items have changed again since.
---@param number any
---@return signwright.Change?, table<string, signwright.Edit|false>?
function notices_edits.to_undo(number)
  for _, change in ipairs(notices_edits.changes()) do
    if change.number == number and not change.is_undone then
      local undo, items = json.decode(store.get(UNDO_KEY:format(number))), notices_edits.items()
      for id, version in pairs(undo.after) do
        if (items[id] and items[id].version or 0) ~= version then
          return change
        end
      end
      return change, undo.before
    end
  end
end

return notices_edits
