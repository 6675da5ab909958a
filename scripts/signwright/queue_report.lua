-- Records each visit once it is over, and adds the records up. Only signwright.queue uses this module.

local queue_report = {}

-- A longer wait or service time than this comes from a clock that was set meanwhile.
local MAX_SECONDS = 86400
local DEFAULT_KEEP = "400d"
local GROUPINGS = { "service", "counter", "hour" }
local COUNTS = { "tickets", "transfers", "noshows" }

---The figures of one service, counter or hour, or of all.
---@class signwright.Figures
---@field key? string|integer
---@field sums table<string, integer> The tickets, the transfers and the noshows.
---@field percentiles table<string, signwright.Percentiles?> Those of the wait and of the length.

---@class signwright.QueueFigures
---@field all signwright.Figures
---@field by table<string, signwright.Figures[]>

---@param options signwright.Queue
---@return signwright.Records
function queue_report.records(options)
  return store.records("queue", { keep = options.keep or DEFAULT_KEEP })
end

---Returns the seconds that have passed since `time`, or nil if that is not known.
---@param time integer?
---@return integer?
function queue_report.seconds_since(time)
  local seconds = time and now().unix - time
  return seconds and seconds >= 0 and seconds <= MAX_SECONDS and seconds or nil
end

---Returns a visit's record. Sites keep these across releases, so their fields cannot change.
---@param visit signwright.Visit
---@param unix integer
---@param is_noshow boolean?
---@return table<string, any>
local function record_of(visit, unix, is_noshow)
  return {
    unix = unix,
    ticket = visit.ticket,
    service = visit.service,
    counter = visit.counter,
    hour = time.at(unix).hour,
    tickets = visit.origin == "ticket" and 1 or nil,
    transfers = visit.origin == "transfer" and 1 or nil,
    noshows = is_noshow and 1 or nil,
  }
end

---Records a visit that is over. `length` is the seconds that it has been served for.
---@param options signwright.Queue
---@param visit signwright.Visit
---@param outcome? { length?: integer, is_noshow?: boolean }
function queue_report.record(options, visit, outcome)
  outcome = outcome or {}
  local record = record_of(visit, visit.since or visit.called or now().unix, outcome.is_noshow)
  if visit.counter and not outcome.is_noshow then
    record.wait, record.length = visit.wait, outcome.length
  end
  queue_report.records(options):add(record)
end

---Returns the group with this key, which is added if it is missing.
---@param groups signwright.Figures[]
---@param key string|integer
---@return signwright.Figures
local function group_of(groups, key)
  for _, group in ipairs(groups) do
    if group.key == key then
      return group
    end
  end
  local group = { key = key, sums = { tickets = 0, transfers = 0, noshows = 0 }, percentiles = {} }
  table.insert(groups, group)
  return group
end

---Adds a visit that has no record yet to the counts.
---@param figures signwright.QueueFigures
---@param record table<string, any>
local function count(figures, record)
  local groups = { figures.all }
  for _, field in ipairs(GROUPINGS) do
    if record[field] then
      table.insert(groups, group_of(figures.by[field], record[field]))
    end
  end
  for _, group in ipairs(groups) do
    for _, name in ipairs(COUNTS) do
      group.sums[name] = group.sums[name] + (record[name] or 0)
    end
  end
end

---Returns the figures for the visits that began from `from` until `to`. Returns nil while the records
---are being read, or nil and the reason for a failure.
---@param options signwright.Queue
---@param line signwright.Line
---@param from integer
---@param to integer
---@return signwright.QueueFigures?, string?
function queue_report.figures(options, line, from, to)
  local query = { from = from, to = to, by = GROUPINGS, sums = COUNTS, percentiles = { "wait", "length" } }
  ---@type any, string?
  local figures, failure = queue_report.records(options):summary(query)
  if not figures then
    return nil, failure
  end
  for _, visits in ipairs { line.waiting, line.serving, line.noshows } do
    for _, visit in pairs(visits) do
      local unix = visit.since or visit.called or now().unix_minute * 60
      if unix >= from and unix < to then
        count(figures, record_of(visit, unix, visits == line.noshows))
      end
    end
  end
  return figures
end

return queue_report
