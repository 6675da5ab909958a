-- The tab Week: what one sign will really play on seven days. The slides are those of the engine's own
-- schedule, and the bells are found as the timers find them. Only the page `notices` uses this module.

local notices_describe = require("signwright.notices_describe")
local notices_entries = require("signwright.notices_entries")
local notices_play = require("signwright.notices_play")
local notices_year = require("signwright.notices_year")

local notices_page_week = {}

-- The windows of a calendar's events hold for 13 weeks.
local MAX_WEEKS_AHEAD = 12
local MAX_LINES = 60

---One line of a day.
---@alias signwright.DayLine { from: string, to?: string, text: string, number: integer }

---@param view signwright.NoticesView
---@param ring signwright.Ring
---@param target signwright.Target
---@param is_lit boolean
---@return string?
local function bell_text(view, ring, target, is_lit)
  local entry, is_shown = ring.entry, false
  for _, each in ipairs(ring.bell.interrupts and entry.cells.message and entry.targets or {}) do
    is_shown = is_shown or each == target
  end
  local is_heard = entry.sound or #entry.relays > 0 or entry.cells.speak == "yes"
  if not is_shown and not is_heard then
    return nil
  end
  local aside = is_shown and not is_lit and " (" .. view.translate("The sign is off") .. ")" or ""
  return (is_heard and "♪ " or "") .. (entry.cells.message or "") .. aside
end

---Returns the lines of one day, in order of time.
---@param view signwright.NoticesView
---@param target signwright.Target
---@param date signwright.Time
---@param rings_by_time table<string, signwright.Ring[]>
---@return signwright.DayLine[]
local function lines_of(view, target, date, rings_by_time)
  local plan, lines = target:schedule(date:format("%F")), {}
  for _, clock in ipairs(notices_entries.names_of(rings_by_time)) do
    local is_lit = false
    for _, span in ipairs(plan.on) do
      is_lit = is_lit or (span.from <= clock and clock < span.to)
    end
    for _, ring in ipairs(#lines <= MAX_LINES and notices_play.due(rings_by_time[clock], date) or {}) do
      local text = bell_text(view, ring, target, is_lit)
      lines[#lines + 1] = text and { from = clock, text = text, number = #lines }
    end
  end
  for index, span in ipairs(plan.slides) do
    local line = { from = span.from, to = span.to, text = span.name, number = #lines }
    lines[#lines + 1] = index <= MAX_LINES + 1 and line or nil
  end
  if #plan.on == 0 then
    lines[#lines + 1] = { from = "00:00", to = "24:00", text = view.translate("The sign is off"), number = #lines }
  end
  table.sort(lines, function(a, b) return a.from < b.from or (a.from == b.from and a.number < b.number) end)
  return lines
end

---@param view signwright.NoticesView
---@param date signwright.Time
---@param lines signwright.DayLine[]
---@return signwright.Part
local function day_card(view, date, lines)
  local rows, kind = {}, notices_describe.kind_of_day(view, date)
  for index, line in ipairs(lines) do
    rows[#rows + 1] = index <= MAX_LINES and { notices_describe.span(view, line.from, line.to), line.text } or nil
  end
  return {
    card = {
      { heading = date:format(view.translate("%a %-d %b")) },
      kind ~= "" and { text = kind, tone = "muted" },
      { table = rows, empty = view.translate("There is nothing here."), size = "small" },
      #lines > MAX_LINES and { text = view.translate("There is more than can be listed."), tone = "warning" },
    },
  }
end

---@param view signwright.NoticesView
---@return signwright.Parts
function notices_page_week.parts(view)
  local translate = view.translate
  local ahead = math.max(0, math.min(MAX_WEEKS_AHEAD, math.tointeger(tonumber(view.choices.ahead)) or 0))
  local name = view.targets[view.choices.sign or ""] and view.choices.sign or view.sign_names[1]
  local buttons = {
    { button = translate("Back"), choose = { ahead = ahead - 1 }, disabled = ahead == 0 },
    { button = translate("Next"), choose = { ahead = ahead + 1 }, disabled = ahead == MAX_WEEKS_AHEAD },
  }
  for _, each in ipairs(#view.sign_names > 1 and view.sign_names or {}) do
    buttons[#buttons + 1] = { button = each, choose = { sign = each }, selected = each == name }
  end
  local target, rings_by_time, cards = assert(view.targets[name]), notices_play.rings_by_time(view.notices.entries), {}
  for day = 1, 7 do
    local date = notices_year.day(view.now, 7 * ahead + day - 1)
    cards[day] = day_card(view, date, lines_of(view, target, date, rings_by_time))
  end
  return { { row = buttons }, { row = cards } }
end

return notices_page_week
