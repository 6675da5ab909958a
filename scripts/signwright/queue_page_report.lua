-- The page with the manager's figures. Only signwright.queue uses this module.

local queue_order = require("signwright.queue_order")
local queue_report = require("signwright.queue_report")
local queue_words = require("signwright.queue_words")

local RANGES = { { "Today", 1 }, { "7 days", 7 }, { "30 days", 30 }, { "365 days", 365 } }
local GROUPINGS = {
  { field = "service", column = "Service", button = "By service" },
  { field = "counter", column = "Counter", button = "By counter" },
  { field = "hour", column = "Hour", button = "By hour" },
}

---Returns the time at which the day begins that lies `days` after `date`, or nil if that is no date.
---@param date string Such as "2027-01-04".
---@param days integer
---@return integer?
local function day_start(date, days)
  local day = date:find("^[12]%d%d%d%-%d%d%-%d%d$") and time.parse(date .. "T12:00")
  return day and os.time { year = day.year, month = day.month, day = day.day + days, hour = 0 } or nil
end

---Returns the first and the last day that the visitor has chosen. By default, both are today.
---@param view signwright.QueueView
---@return string, string
local function chosen_days(view)
  local today = view.now:format("%Y-%m-%d")
  local days = math.tointeger(tonumber(view.choices.days)) or 1
  local first = os.date("%Y-%m-%d", day_start(today, 1 - math.max(1, math.min(days, 3660))))
  return view.choices.from or tostring(first), view.choices.to or today
end

---@param view signwright.QueueView
---@param from string
---@param to string
---@return signwright.Part
local function range_controls(view, from, to)
  local translate, buttons = view.translate, {}
  for index, range in ipairs(RANGES) do
    buttons[index] = {
      button = translate(range[1]),
      choose = { days = range[2], from = false, to = false },
      selected = not view.choices.from and (view.choices.days or "1") == tostring(range[2]),
    }
  end
  table.insert(buttons, { form = translate("Show"), grow = 4, fields = {
    { name = "from", label = translate("From"), type = "date", value = from },
    { name = "to", label = translate("To"), type = "date", value = to },
  } })
  return { row = buttons }
end

---Returns the groups of one field, each with its name, in the order in which the site has them.
---@param view signwright.QueueView
---@param figures signwright.QueueFigures
---@param field string
---@return { name: string, figures: signwright.Figures }[]
local function named_groups(view, figures, field)
  local options, groups = view.options, {}
  local declared = field == "service" and options.services or field == "counter" and options.counters or {}
  for index, group in ipairs(figures.by[field]) do
    local key = tostring(group.key)
    local named = { name = key, figures = group, rank = #declared + index }
    if field == "hour" then
      named.name, named.rank = ("%02d:00"):format(group.key), group.key
    elseif field == "service" then
      named.name = view.translate(queue_order.service(options, key).name or key)
    else
      named.name = queue_words.counter_label(options, view.language, key)
    end
    for rank, own in ipairs(declared) do
      named.rank = (own.prefix or own.name) == key and rank or named.rank
    end
    groups[index] = named
  end
  table.sort(groups, function(a, b) return a.rank < b.rank end)
  return groups
end

---@param number number
---@return integer
local function whole(number)
  return math.floor(number + 0.5)
end

---@param seconds number
---@return string
local function minutes_and_seconds(seconds)
  local rounded = whole(seconds)
  return ("%d:%02d"):format(rounded // 60, rounded % 60)
end

---@param seconds number
---@return number
local function minutes(seconds)
  return whole(seconds / 6) / 10
end

---Returns a group's three counts and four times. `format` is applied to each time that is known.
---@param figures signwright.Figures
---@param format fun(seconds: number): any
---@param unknown string What stands for a time that is not known.
---@return any[]
local function cells(figures, format, unknown)
  local row = { figures.sums.tickets, figures.sums.transfers, figures.sums.noshows }
  for _, name in ipairs { "wait", "length" } do
    local percentiles = figures.percentiles[name] or {}
    table.insert(row, percentiles.median and format(percentiles.median) or unknown)
    table.insert(row, percentiles.p90 and format(percentiles.p90) or unknown)
  end
  return row
end

---Returns the names of the columns that `cells` returns. `unit` follows those of the times.
---@param translate signwright.Translator
---@param unit string
---@return string[]
local function column_names(translate, unit)
  local names = { translate("Tickets"), translate("Transfers"), translate("No-shows") }
  for _, name in ipairs { "Wait", "Service time" } do
    for _, figure in ipairs { "median", "90th percentile" } do
      table.insert(names, ("%s, %s%s"):format(translate(name), translate(figure), unit))
    end
  end
  return names
end

---@param view signwright.QueueView
---@param figures signwright.QueueFigures
---@return any[][]
local function csv_rows(view, figures)
  local translate = view.translate
  local rows = {
    { translate("Group"), translate("Name"), table.unpack(column_names(translate, " (s)")) },
    { translate("All"), "", table.unpack(cells(figures.all, whole, "")) },
  }
  for _, grouping in ipairs(GROUPINGS) do
    for _, group in ipairs(named_groups(view, figures, grouping.field)) do
      table.insert(rows, { translate(grouping.column), group.name, table.unpack(cells(group.figures, whole, "")) })
    end
  end
  return rows
end

---@param translate signwright.Translator
---@param all signwright.Figures
---@return signwright.Part
local function totals(translate, all)
  local names = { "Tickets", "Transfers", "No-shows", "median", "90th percentile", "median", "90th percentile" }
  local values = cells(all, minutes_and_seconds, "–")
  for index, name in ipairs(names) do
    values[index] = { value = values[index], label = translate(name), size = "large" }
  end
  return { row = {
    { card = { { heading = translate("All") }, { row = { table.unpack(values, 1, 3) } } } },
    { card = { { heading = translate("Wait") }, { row = { table.unpack(values, 4, 5) } } } },
    { card = { { heading = translate("Service time") }, { row = { table.unpack(values, 6, 7) } } } },
  } }
end

---Returns the charts and the table for one of the groupings.
---@param view signwright.QueueView
---@param figures signwright.QueueFigures
---@param grouping { field: string, column: string }
---@return signwright.Part, signwright.Part
local function details(view, figures, grouping)
  local translate = view.translate
  local counts, waits, lengths, rows = {}, {}, {}, {}
  for index, group in ipairs(named_groups(view, figures, grouping.field)) do
    local tickets, _, noshows, wait, long_wait, length, long_length = table.unpack(cells(group.figures, minutes, ""))
    counts[index] = { group.name, tickets, noshows }
    waits[index] = { group.name, wait, long_wait }
    lengths[index] = { group.name, length, long_length }
    rows[index] = { group.name, table.unpack(cells(group.figures, minutes_and_seconds, "–")) }
  end
  local series = { translate("median"), translate("90th percentile") }
  local count_series = { translate("Tickets"), translate("No-shows") }
  local charts = { row = {
    { card = { { chart = counts, label = translate("Tickets"), columns = count_series } } },
    { card = { { chart = waits, label = translate("Wait in minutes"), columns = series } } },
    { card = { { chart = lengths, label = translate("Service time in minutes"), columns = series } } },
  } }
  local columns = { translate(grouping.column), table.unpack(column_names(translate, "")) }
  return charts, { card = { { table = rows, columns = columns } } }
end

---@param view signwright.QueueView
---@return signwright.Parts
local function parts(view)
  local translate = view.translate
  local first_day, last_day = chosen_days(view)
  local controls = range_controls(view, first_day, last_day)
  local from, to = day_start(first_day, 0), day_start(last_day, 1)
  if not from or not to or from >= to then
    return { controls, { text = translate("Choose two dates, with the earlier one first"), tone = "error" } }
  end
  local figures, failure = queue_report.figures(view.options, view.line, from, to)
  if not figures then
    return { controls, { text = failure or translate("Counting…"), tone = failure and "error" or "muted" } }
  end
  local chosen = GROUPINGS[1]
  for _, grouping in ipairs(GROUPINGS) do
    chosen = grouping.field == view.choices.by and grouping or chosen
  end
  local buttons = {}
  for index, grouping in ipairs(GROUPINGS) do
    local choice = { by = grouping.field }
    buttons[index] = { button = translate(grouping.button), choose = choice, selected = grouping == chosen }
  end
  local name = ("queue-%s-%s.csv"):format(first_day, last_day)
  table.insert(buttons, { download = translate("Download CSV"), rows = csv_rows(view, figures), name = name })
  if #figures.by[chosen.field] == 0 then
    return { controls, totals(translate, figures.all), { row = buttons } }
  end
  return { controls, totals(translate, figures.all), { row = buttons }, details(view, figures, chosen) }
end

---@type signwright.QueuePage
return { name = "report", title = "Report", parts = parts }
