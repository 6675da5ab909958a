-- The tab Changes, in which each change can be undone. Only the page `notices` uses this module.

local notices_describe = require("signwright.notices_describe")
local notices_edits = require("signwright.notices_edits")
local notices_paging = require("signwright.notices_paging")

local notices_page_changes = {}

---@param view signwright.NoticesView
---@param change signwright.Change
---@return (string|signwright.Part)[]
local function row_of(view, change)
  local translate, made = view.translate, time.at(change.unix or 0)
  local text = translate(change.phrase, { subject = change.subject })
  local about = {
    column = {
      { text = change.is_reversal and translate("Undone: {change}", { change = text }) or text },
      { text = notices_describe.day(view, made) .. ", " .. made:format("%H:%M"), tone = "muted", size = "small" },
    },
  }
  local undo = { button = translate("Undo"), event = "notices.undo", data = { number = change.number } }
  return { about, { row = { change.is_undone and { text = translate("Undone"), tone = "muted" } or undo } } }
end

---Returns the latest change with its button, if that was made today.
---@param view signwright.NoticesView
---@return signwright.Part|false
function notices_page_changes.latest(view)
  local changes = notices_edits.changes()
  local latest = changes[#changes]
  local is_recent = latest ~= nil and time.at(latest.unix or 0):format("%F") == view.now:format("%F")
  return latest and is_recent and { table = { row_of(view, latest) } } or false
end

---@param view signwright.NoticesView
---@return signwright.Parts
function notices_page_changes.parts(view)
  local changes, newest_first, rows = notices_edits.changes(), {}, {}
  for index, change in ipairs(changes) do
    newest_first[#changes + 1 - index] = change
  end
  local shown, pager = notices_paging(view, newest_first)
  for index, change in ipairs(shown) do
    rows[index] = row_of(view, change)
  end
  local empty = view.translate("There is nothing here.")
  return { { table = rows, label = view.translate("Changes"), empty = empty }, pager }
end

return notices_page_changes
