-- The page on which a customer takes a ticket. Only signwright.queue uses this module.

local queue_order = require("signwright.queue_order")
local queue_ticket = require("signwright.queue_ticket")
local queue_words = require("signwright.queue_words")

-- The kiosk is ready for the next customer after this many seconds. It waits longer for one who has no paper.
local PRINTED_TIME, UNPRINTED_TIME = 8, 60
-- A language that has been chosen and left gives way to the site's own after this many seconds.
local LANGUAGE_TIME = 45
local START_AGAIN = { ticket = false, language = false }
-- The services' buttons fill this many rows before they get another column.
local FULL_ROWS, MAX_COLUMNS = 3, 3
-- With more services than this, their names are written smaller.
local MAX_LARGE_BUTTONS = 4

---@param view signwright.QueueView
---@return signwright.Part|false
local function language_buttons(view)
  local buttons = {}
  for index, language in ipairs(view.options.languages or {}) do
    buttons[index] = {
      button = queue_words.language_name(view.options, language),
      choose = { language = index > 1 and language },
      selected = language == view.language,
    }
  end
  return #buttons > 1 and { row = buttons }
end

---@param view signwright.QueueView
---@return signwright.Part
local function service_buttons(view)
  ---@type table<string, integer>
  local counts = {}
  for _, visit in ipairs(view.line.waiting) do
    counts[visit.service] = (counts[visit.service] or 0) + 1
  end
  local services = view.options.services
  local columns = math.min(math.ceil(#services / FULL_ROWS), MAX_COLUMNS)
  local rows = {}
  for index, service in ipairs(services) do
    local row = (index - 1) // columns + 1
    rows[row] = rows[row] or { row = {}, grow = 1 }
    table.insert(rows[row].row, {
      button = view.translate(service.name or service.prefix),
      detail = view.translate("{count} waiting", { count = counts[service.prefix] or 0 }),
      event = "take",
      data = { service = service.prefix, language = view.language, printer = view.choices.printer },
      keep = "ticket",
      tone = "main",
      size = #services <= MAX_LARGE_BUTTONS and "large" or nil,
    })
  end
  return { column = rows, grow = 1 }
end

---@param view signwright.QueueView
---@param ticket string
---@return signwright.Parts
local function ticket_parts(view, ticket)
  local translate = view.translate
  local visit = queue_ticket.find_visit(view.line, ticket) or {}
  local service = visit.service and queue_order.service(view.options, visit.service) or {}
  local wait = translate("{minutes} min", { minutes = visit.minutes })
  local advice = { text = translate("Please remember your number") }
  if visit.paper == "failed" then
    advice = { text = translate("The ticket could not be printed. Please remember your number."), tone = "error" }
  elseif visit.paper then
    advice = { text = translate("Please take your ticket") }
  end
  return {
    { grow = 1, row = {
      { card = { { value = ticket, label = service.name and translate(service.name), size = "huge" } }, grow = 2 },
      visit.ahead ~= nil and { card = {
        { value = visit.ahead, label = translate("Ahead of you"), size = "large" },
        { value = wait, label = translate("Likely wait"), size = "large" },
      } },
    } },
    { card = { advice }, tone = advice.tone },
    { button = translate("Done"), choose = START_AGAIN, tone = "main" },
    { after = visit.paper == "printed" and PRINTED_TIME or UNPRINTED_TIME, choose = START_AGAIN },
  }
end

---@param view signwright.QueueView
---@return signwright.Parts
local function parts(view)
  if view.choices.ticket then
    return ticket_parts(view, view.choices.ticket)
  end
  local is_open = not view.options.open or view.now:within(view.options.open)
  local closed = { card = { { heading = view.translate("We are closed"), size = "large" } }, grow = 1 }
  return {
    is_open and { heading = view.translate("Please choose a service") },
    is_open and service_buttons(view) or closed,
    language_buttons(view),
    view.choices.language ~= nil and { after = LANGUAGE_TIME, choose = START_AGAIN },
  }
end

---@type signwright.QueuePage
return { name = "kiosk", title = "Tickets", parts = parts, events = { "take" }, screen = true, is_multilingual = true }
