-- The tab Files: uploading a file and reviewing it, and downloading the list. Only the page `notices`
-- uses this module.

local notices_describe = require("signwright.notices_describe")
local notices_edits = require("signwright.notices_edits")
local notices_entries = require("signwright.notices_entries")
local notices_page_list = require("signwright.notices_page_list")
local notices_paging = require("signwright.notices_paging")
local notices_rows = require("signwright.notices_rows")
local notices_uploads = require("signwright.notices_uploads")

local notices_page_files = {}

local MAX_PROBLEMS = 100
-- The question before the list is replaced names this many of the rows that go.
local MAX_NAMED = 15
---@type table<any, string?>
local MONTHS = { "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec" }
local FORGET_UPLOAD = { upload = false, order = false, page = false }

---For each state of an uploaded row, its phrase and its tone.
---@type table<string, [string, "good"|"muted"|"warning"|"error"]>
local STATES = {
  new = { "Understood", "good" },
  listed = { "Already in the list", "muted" },
  over = { "Will not play again", "warning" },
  bad = { "Not understood", "error" },
  remark = { "Please note", "warning" },
}

---Writes "01-03" as "3 Jan". A spreadsheet would read the numbers in its own country's order.
---@param cell string
---@return string
local function with_month_names(cell)
  return (cell:gsub("%f[%w-]([01]%d)%-([0-3]%d)%f[^%w-]", function(month, day)
    local name = MONTHS[tonumber(month)]
    return name and ("%d %s"):format(tonumber(day), name)
  end))
end

---Returns every entry as a row of a spreadsheet, with only the columns that some entry has.
---@param notices signwright.Notices
---@return string[][]
local function spreadsheet(notices)
  ---@type table<string, true?>
  local is_used = { message = true, time = true, days = true, dates = true }
  for _, entry in ipairs(notices.entries) do
    for name in pairs(entry.cells) do
      is_used[name] = true
    end
  end
  local names, headings = {}, {}
  for _, column in ipairs(notices_rows.COLUMNS) do
    if is_used[column[1]] then
      names[#names + 1], headings[#names + 1] = column[1], column[2]
    end
  end
  headings[#names + 1] = "Source"
  local rows = { headings }
  for _, entry in ipairs(notices.entries) do
    local row = {}
    for index, name in ipairs(names) do
      local cell = (entry.cells --[[@as table<string, string?>]])[name] or ""
      row[index] = (name == "dates" or name == "except") and with_month_names(cell) or cell
    end
    row[#names + 1] = entry.source and entry.source.name
    rows[#rows + 1] = row
  end
  return rows
end

---@param view signwright.NoticesView
---@param row signwright.UploadedRow
---@return (string|signwright.Part)[]
local function row_of(view, row)
  local entry, state = row.entry, STATES[row.state]
  local coming = entry and entry.cells.event and notices_describe.next_time(view, entry)
  local about = {
    entry and { value = entry.cells.message or "♪" } or row.subject ~= nil and { value = row.subject },
    entry ~= nil and not entry.fault and { text = notices_describe.rule(view, entry), tone = "muted" },
    coming ~= nil and { text = view.translate("Next: {time}", { time = coming }), size = "small" },
    row.remark ~= nil and { text = row.remark, tone = row.state == "bad" and "error" or "warning" },
  }
  return { tostring(row.line), { text = view.translate(state[1]), tone = state[2] }, { column = about } }
end

---Returns the buttons with which an upload is accepted, or put aside.
---@param view signwright.NoticesView
---@param upload signwright.Upload
---@param review signwright.Review
---@return signwright.Part
local function accept_buttons(view, upload, review)
  local translate, new = view.translate, review.counts.new
  local missing, going = notices_uploads.missing(view.notices, upload, review), {}
  for index = 1, math.min(#missing, MAX_NAMED) do
    going[index] = assert(missing[index]).cells.message or "♪"
  end
  local may_replace = #missing > 0 and #review.rows > review.counts.bad + review.counts.remark
  local refusal = review.counts.bad > 0 and { text = translate(notices_uploads.CANNOT_REPLACE), tone = "muted" }
  ---@param text string
  ---@param mode string
  ---@param detail string?
  ---@return signwright.Part
  local function button(text, mode, detail)
    return {
      button = translate(text), detail = detail, tone = mode == "add" and "main" or nil, event = "notices.accept",
      confirm = mode == "replace" and detail .. "\n\n" .. table.concat(going, "\n") or nil,
      data = { upload = upload.id, order = view.choices.order, mode = mode },
      choose = { upload = false, order = false, page = false, tab = mode == "holidays" and "year" },
    }
  end
  local added = translate("New rows: {count}", { count = new })
  local removed = translate("Rows that go: {count}", { count = #missing })
  return {
    row = {
      new > 0 and button("Add to the list", "add", added),
      may_replace and (refusal or button("Replace the list", "replace", added .. " · " .. removed)),
      notices_uploads.holidays(review) ~= nil and button("Add as holidays", "holidays"),
      { button = translate("Cancel"), choose = FORGET_UPLOAD },
    },
  }
end

---@param view signwright.NoticesView
---@param upload signwright.Upload
---@return signwright.Parts
local function review_parts(view, upload)
  local translate, order = view.translate, view.choices.order
  local review = notices_uploads.review(view.notices, upload, order)
  local counts, rows = review.counts, {}
  local shown, pager = notices_paging(view, review.rows)
  for index, row in ipairs(shown) do
    rows[index] = row_of(view, row)
  end
  local summary = translate("Understood: {good}. Not understood: {bad}. Nothing has been changed yet.",
    { good = #review.rows - counts.bad - counts.remark, bad = counts.bad })
  return {
    { heading = upload.name },
    { text = review.failure or summary, tone = (review.failure or counts.bad > 0) and "error" or nil },
    (review.needs_date_order or order ~= nil) and {
      row = {
        { text = translate("What does a date such as 3/4/2027 mean?") },
        { button = translate("3 April"), choose = { order = "dmy" }, selected = order == "dmy" },
        { button = translate("4 March"), choose = { order = "mdy" }, selected = order == "mdy" },
      },
    },
    accept_buttons(view, upload, review),
    { table = rows, columns = { translate("Row"), "", translate("Message") } },
    pager,
  }
end

---Returns the rows of the site's files that have been taken out of the list.
---@param view signwright.NoticesView
---@return signwright.Part|false
local function hidden_rows(view)
  local items, ids, rows = notices_edits.items(), {}, {}
  for _, id in ipairs(notices_entries.names_of(items)) do
    ids[#ids + 1] = items[id].kind == "hidden" and id or nil
  end
  local shown, pager = notices_paging(view, ids)
  for index, id in ipairs(shown) do
    local item = items[id]
    local rule = notices_describe.rule(view, item --[[@as signwright.Entry]])
    local data = { id = id, version = item.version }
    rows[index] = {
      { column = { { value = (item.cells or {}).message or "♪" }, { text = rule, tone = "muted" } } },
      { row = { { button = view.translate("Bring back"), event = "notices.restore", data = data } } },
    }
  end
  local label = view.translate("Rows of the site's files that have been changed or removed here")
  return #rows > 0 and { card = { { table = rows, label = label }, pager } }
end

---@param view signwright.NoticesView
---@return signwright.Parts
function notices_page_files.parts(view)
  local translate, upload = view.translate, notices_uploads.find(view.choices.upload)
  if upload then
    return review_parts(view, upload)
  end
  local problems = notices_page_list.problems(view.notices)
  local listed = table.concat(problems, "\n", 1, math.min(#problems, MAX_PROBLEMS))
  local hint = "You will see what has been understood before anything changes."
  return {
    view.choices.upload ~= nil and { text = translate("Please upload the file again."), tone = "warning" },
    {
      card = {
        {
          upload = translate("Upload a spreadsheet or a calendar"), event = "notices.upload", keep = "upload",
          accept = ".csv,.tsv,.txt,.xlsx,.ods,.ics", choose = { order = false, page = false },
        },
        { text = translate(hint), tone = "muted" },
      },
    },
    { download = translate("Download the list"), name = "notices.csv", rows = spreadsheet(view.notices) },
    #problems > 0 and {
      card = { { heading = translate("Faults in the site's files") }, { text = listed } }, tone = "warning",
    },
    hidden_rows(view),
  }
end

return notices_page_files
