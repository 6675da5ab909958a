-- Holds the files that have been uploaded, and works out what accepting one would do. An upload waits in
-- memory, so a reload or a restart forgets it. Only the page `notices` uses this module.

local notices_edits = require("signwright.notices_edits")
local notices_entries = require("signwright.notices_entries")
local notices_rows = require("signwright.notices_rows")
local notices_source = require("signwright.notices_source")
local timetable = require("signwright.timetable")

local notices_uploads = {}

local MAX_UPLOADS = 4

-- A row with a slip in it would otherwise be removed, and not come back.
notices_uploads.CANNOT_REPLACE = "The list can be replaced only by a file with no faults."

---One row of an upload.
---@class signwright.UploadedRow
---@field state "new"|"listed"|"over"|"bad"|"remark"
---@field line integer
---@field entry? signwright.Entry
---@field remark? string
---@field subject? string The message of a row that has no entry.

---@class signwright.Review
---@field failure? string Why the file cannot be read at all.
---@field needs_date_order? boolean
---@field rows signwright.UploadedRow[] The rows with something to say about them come first.
---@field counts table<string, integer> How many rows are in each state.

---@class signwright.Upload
---@field id string
---@field name string
---@field content string
---@field version integer The latest change when it came. Accepting it removes nothing newer.
---@field review? signwright.Review
---@field reviewed_for? { entries: signwright.Entry[], order: string? }

---@type signwright.Upload[]
local uploads = {}
local upload_count = 0

---Returns the id of the new upload.
---@param name string
---@param content string
---@return string
function notices_uploads.add(name, content)
  upload_count = upload_count + 1
  local id = ("%d-%d"):format(now().unix, upload_count)
  table.insert(uploads, 1, { id = id, name = name, content = content, version = notices_edits.version() })
  uploads[MAX_UPLOADS + 1] = nil
  return id
end

---@param id any
---@return signwright.Upload?
function notices_uploads.find(id)
  for _, upload in ipairs(uploads) do
    if upload.id == id then
      return upload
    end
  end
end

---@param notices signwright.Notices
---@param read signwright.Timetable
---@return signwright.UploadedRow[]
local function rows_of(notices, read)
  local states, rows, plain, warnings = {}, {}, {}, {}
  for _, entry in ipairs(notices.entries) do
    states[notices_rows.key_of(entry.cells)] = "listed"
  end
  for _, remark in ipairs(read.remarks) do
    local state = remark.is_skipped and "bad" or "remark"
    rows[#rows + 1] = { state = state, line = remark.line, remark = remark.message, subject = remark.subject }
    warnings[remark.line] = not remark.is_skipped and rows[#rows] or nil
  end
  for _, entry in ipairs(notices_entries.of_rows(notices, read.rows)) do
    local key, line = notices_rows.key_of(entry.cells), entry.line or 0
    local row = warnings[line] or { line = line }
    row.entry, row.remark = entry, entry.fault or row.remark
    row.state = entry.fault and "bad" or states[key] or (entry.is_over and "over" or "new")
    states[key] = row.state == "new" and "listed" or states[key]
    local list = row.remark and rows or plain
    list[#list + 1] = not warnings[line] and row or nil
  end
  table.sort(rows, function(a, b) return a.line < b.line end)
  return table.move(plain, 1, #plain, #rows + 1, rows)
end

---Returns what has been understood of an upload.
---@param notices signwright.Notices
---@param upload signwright.Upload
---@param order any The order of day and month that the visitor has chosen.
---@return signwright.Review
function notices_uploads.review(notices, upload, order)
  order = (order == "dmy" or order == "mdy") and order or nil
  local known = upload.reviewed_for
  if upload.review and known and known.entries == notices.entries and known.order == order then
    return upload.review
  end
  local options = notices_source.read_options(notices.options, upload.name, notices.year.periods)
  options.dates = (order or options.dates) --[[@as signwright.DateOrder?]]
  local read, failure = timetable.read(upload.content, options)
  ---@type signwright.Review
  local review = {
    failure = failure,
    needs_date_order = read and read.needs_date_order,
    rows = read and rows_of(notices, read) or {},
    counts = { new = 0, listed = 0, over = 0, bad = 0, remark = 0 },
  }
  for _, row in ipairs(review.rows) do
    review.counts[row.state] = review.counts[row.state] + 1
  end
  -- A review of thousands of rows is large, so only one is kept.
  for _, other in ipairs(uploads) do
    other.review, other.reviewed_for = nil, nil
  end
  upload.review, upload.reviewed_for = review, { entries = notices.entries, order = order }
  return review
end

---Returns the entries that are not in the upload, and that nobody has changed since it came.
---@param notices signwright.Notices
---@param upload signwright.Upload
---@param review signwright.Review
---@return signwright.Entry[]
function notices_uploads.missing(notices, upload, review)
  local is_uploaded, missing = {}, {}
  for _, row in ipairs(review.rows) do
    if row.entry then
      is_uploaded[notices_rows.key_of(row.entry.cells)] = true
    end
  end
  for _, entry in ipairs(notices.entries) do
    local is_missing = (entry.version or 0) <= upload.version and not is_uploaded[notices_rows.key_of(entry.cells)]
    missing[#missing + 1] = is_missing and entry or nil
  end
  return missing
end

---Returns the upload's rows as holidays, if each of them is only a name with its dates.
---@param review signwright.Review
---@return signwright.Edit[]?
function notices_uploads.holidays(review)
  local holidays = {}
  for _, row in ipairs(review.rows) do
    local cells = row.entry and row.state == "new" and row.entry.cells
    if cells then
      local first, last = (cells.dates or ""):match("^(%d+%-%d+%-%d+) ?t?o? ?([%d-]*)$")
      if not first or cells.time or cells.days or not cells.message then
        return nil
      end
      local name = cells.message:gsub("[,;\n]", " ")
      local dates = first .. ".." .. (last ~= "" and last or first)
      holidays[#holidays + 1] = { kind = "holiday", name = name, dates = dates }
    end
  end
  return holidays[1] and holidays
end

return notices_uploads
