-- The page on which a clerk calls and serves tickets. Only signwright.queue uses this module.

local queue_order = require("signwright.queue_order")
local queue_ticket = require("signwright.queue_ticket")
local queue_words = require("signwright.queue_words")

local MAX_LISTED = 8

---@param view signwright.QueueView
---@param prefix string
---@return string
local function service_name(view, prefix)
  return view.translate(queue_order.service(view.options, prefix).name or prefix)
end

---@param view signwright.QueueView
---@return signwright.Parts
local function counter_buttons(view)
  local buttons = {}
  for index, counter in ipairs(view.options.counters) do
    local label = queue_words.counter_label(view.options, view.language, counter.name)
    buttons[index] = { button = label, choose = { counter = counter.name }, size = "large" }
  end
  return { { heading = view.translate("Where are you working?") }, { row = buttons } }
end

---@param view signwright.QueueView
---@param counter signwright.Counter
---@return signwright.Part
local function serving_card(view, counter)
  local translate, visit = view.translate, view.line.serving[counter.name]
  if not visit then
    local is_paused = view.line.paused[counter.name]
    local state = { value = "–", label = translate(is_paused and "Paused" or "Ready"), size = "huge" }
    return { card = { state }, tone = is_paused and "warning" or nil }
  end
  return { card = { { row = {
    { value = visit.ticket, label = translate("Serving"), size = "huge" },
    visit.called ~= nil and { since = visit.called, label = service_name(view, visit.service), size = "large" },
  } } } }
end

---@param view signwright.QueueView
---@param counter signwright.Counter
---@param count integer How many people wait for the counter.
---@return signwright.Parts
local function controls(view, counter, count)
  local translate, visit = view.translate, view.line.serving[counter.name]
  local is_idle, is_paused = visit == nil, view.line.paused[counter.name] == true
  -- With `serving`, a press does nothing if another press has changed the counter since this was drawn.
  local data = { counter = counter.name, serving = visit and visit.ticket or false }
  local other_services = {}
  for _, service in ipairs(view.options.services) do
    if not visit or service.prefix ~= visit.service then
      table.insert(other_services, { service.prefix, service_name(view, service.prefix) })
    end
  end
  local detail = count == 0 and "Nobody is waiting" or "{count} waiting"
  return {
    serving_card(view, counter),
    {
      button = translate("Next"), detail = translate(detail, { count = count }), event = "next", data = data,
      shortcut = "n", tone = "main", size = "huge",
    },
    { row = {
      { button = translate("Recall"), event = "recall", data = data, shortcut = "r", disabled = is_idle },
      { button = translate("Finish"), event = "queue.finish", data = data, shortcut = "f", disabled = is_idle },
      { button = translate("No-show"), event = "queue.noshow", data = data, shortcut = "x", disabled = is_idle },
    } },
    #view.options.services > 1 and {
      form = translate("Transfer"), event = "queue.transfer", data = data, shortcut = "t", disabled = is_idle,
      fields = { { name = "service", label = translate("Another service"), options = other_services } },
    },
    {
      form = translate("Call"), event = "call", data = { counter = counter.name, strict = true }, shortcut = "c",
      fields = { { name = "ticket", label = translate("A ticket by its number") } },
    },
    { row = {
      {
        button = translate(is_paused and "Resume" or "Pause"), event = "queue.pause", shortcut = "p",
        data = { counter = counter.name, serving = data.serving, paused = not is_paused },
      },
      #view.options.counters > 1 and { button = translate("Change counter"), choose = { counter = false } },
    } },
  }
end

---@param view signwright.QueueView
---@param counter signwright.Counter
---@param waiting signwright.Visit[]
---@param count integer
---@return signwright.Parts
local function lists(view, counter, waiting, count)
  local translate = view.translate
  local rows, noshows = {}, {}
  for index, visit in ipairs(waiting) do
    rows[index] = { visit.ticket, visit.arrived and { since = visit.arrived } or "", service_name(view, visit.service) }
  end
  for _, visit in ipairs(view.line.noshows) do
    if queue_order.serves(counter, visit.service) then
      local button = { button = translate("Bring back"), event = "queue.restore", data = { ticket = visit.ticket } }
      button.shortcut = #noshows == 0 and "b" or nil
      table.insert(noshows, { visit.ticket, service_name(view, visit.service), button })
    end
  end
  local columns = { translate("Ticket"), translate("Wait"), translate("Service") }
  return {
    { card = {
      { table = rows, label = translate("Waiting"), columns = columns, empty = translate("Nobody is waiting") },
      count > #rows and { text = translate("and {count} more", { count = count - #rows }), tone = "muted" },
    } },
    #noshows > 0 and { card = { { table = noshows, label = translate("No-shows") } } },
  }
end

---@param view signwright.QueueView
---@return signwright.Part|false
local function printer_warning(view)
  for _, printer in ipairs(queue_ticket.printers(view.options)) do
    if view.line.unprinted[printer.name] then
      return { text = view.translate("The last ticket was not printed. Please check the printer."), tone = "error" }
    end
  end
  return false
end

---@param view signwright.QueueView
---@return signwright.Parts
local function parts(view)
  for _, counter in ipairs(view.options.counters) do
    local label = queue_words.counter_label(view.options, view.language, counter.name)
    if counter.name == view.choices.counter or #view.options.counters == 1 then
      local waiting, count = queue_order.waiting_for(view.options, view.line, counter, MAX_LISTED)
      return {
        { heading = label },
        printer_warning(view),
        { row = { { column = controls(view, counter, count) }, { column = lists(view, counter, waiting, count) } } },
      }
    end
  end
  return counter_buttons(view)
end

---@type signwright.QueuePage
return {
  name = "counter",
  title = "Counter",
  parts = parts,
  remember = { "counter" },
  events = {
    "next", "recall", "call", "queue.finish", "queue.noshow", "queue.transfer", "queue.pause", "queue.restore",
  },
}
