-- The queue's events: taking a ticket, and all that a clerk can do. Only signwright.queue uses this module.

local queue_order = require("signwright.queue_order")
local queue_report = require("signwright.queue_report")
local queue_ticket = require("signwright.queue_ticket")

local queue_events = {}

local DEFAULT_LAST = 999
-- This many of the latest no-shows can be brought back.
local MAX_NOSHOWS = 20

---What an event returns to its sender: a ticket, or a message that says why there is none.
---@alias signwright.QueueReply { ticket?: string, counter?: string, waiting?: integer, message?: string }

---What one event at a counter has to work with.
---@class signwright.Turn
---@field options signwright.Queue
---@field line signwright.Line
---@field counter signwright.Counter
---@field data table The event's data.
---@field announce signwright.Announcer

---Returns the item whose `key` is `wanted`, in any letter case. If there is only one item, nil finds it too.
---@generic T: table
---@param items T[]
---@param key string
---@param wanted any
---@return T?
local function find(items, key, wanted)
  for _, item in ipairs(items) do
    if (wanted == nil and #items == 1) or item[key]:upper() == tostring(wanted):upper() then
      return item
    end
  end
end

---@param options signwright.Queue
---@param prefix any
---@return signwright.Service
local function need_service(options, prefix)
  return find(options.services, "prefix", prefix) or error(("there is no service %s"):format(prefix), 0)
end

---Takes the visit with this ticket out of a list, if it is there.
---@param visits signwright.Visit[]
---@param ticket any
---@return signwright.Visit?
local function remove(visits, ticket)
  for index, visit in ipairs(visits) do
    if visit.ticket == ticket then
      return table.remove(visits, index)
    end
  end
end

---Frees the counter, and returns the visit that was there.
---@param turn signwright.Turn
---@return signwright.Visit?
local function vacate(turn)
  local visit = turn.line.serving[turn.counter.name]
  turn.line.serving[turn.counter.name] = nil
  return visit
end

---Ends the visit at the counter, as one that has been served.
---@param turn signwright.Turn
---@return signwright.Visit?
local function finish_visit(turn)
  local visit = vacate(turn)
  if visit then
    turn.line.active_at[turn.counter.name] = now().unix
    local length = queue_report.seconds_since(visit.called)
    queue_report.record(turn.options, visit, { length = length })
    if length then
      queue_order.note_pace(turn.options, turn.line, visit.service, length)
    end
  end
  return visit
end

---@param turn signwright.Turn
---@param visit signwright.Visit?
---@return signwright.QueueReply
local function reply_about(turn, visit)
  return visit and { counter = turn.counter.name, ticket = visit.ticket } or { message = "Nobody has been called" }
end

---Calls a visit to the counter, which must be free.
---@param turn signwright.Turn
---@param visit signwright.Visit
---@return signwright.QueueReply
local function begin_visit(turn, visit)
  local line, name = turn.line, turn.counter.name
  visit.wait = visit.wait or queue_report.seconds_since(visit.since)
  visit.called, visit.counter = now().unix, name
  line.serving[name], line.active_at[name], line.paused[name] = visit, visit.called, nil
  turn.announce(line, visit)
  return reply_about(turn, visit)
end

---@param turn signwright.Turn
---@return signwright.QueueReply
local function call_next(turn)
  finish_visit(turn)
  local name = turn.counter.name
  turn.line.paused[name] = nil
  local visit = queue_order.take_next(turn.options, turn.line, turn.counter)
  return visit and begin_visit(turn, visit) or { counter = name, message = "Nobody is waiting" }
end

---@param turn signwright.Turn
---@return signwright.QueueReply
local function recall(turn)
  local visit = turn.line.serving[turn.counter.name]
  if visit then
    turn.announce(turn.line, visit)
  end
  return reply_about(turn, visit)
end

---Calls the next ticket, and puts the current one, whose holder did not come, at the back.
---@param turn signwright.Turn
---@return signwright.QueueReply
local function skip(turn)
  local absent = vacate(turn)
  local reply = call_next(turn)
  if absent then
    absent.counter = nil
    table.insert(turn.line.waiting, absent)
  end
  return reply
end

---Returns the service and the number of a ticket as somebody has typed it. "a03" means "A3".
---@param options signwright.Queue
---@param text any
---@return signwright.Service?, integer?
local function read_ticket(options, text)
  local prefix, digits = tostring(text):match("^%s*(%a*)%s*0*(%d%d?%d?%d?%d?%d?)%s*$")
  local number = math.tointeger(tonumber(digits))
  if number and number >= 1 and number <= (options.last or DEFAULT_LAST) then
    return find(options.services, "prefix", prefix ~= "" and prefix or nil), number
  end
end

---Calls the ticket that `data.ticket` names, wherever it is. With `data.strict`, it must have been
---issued, and must not be at another counter.
---@param turn signwright.Turn
---@return signwright.QueueReply
local function call_ticket(turn)
  local line, is_strict = turn.line, turn.data.strict
  local service, number = read_ticket(turn.options, turn.data.ticket)
  if not service or not number then
    return is_strict and { message = "There is no such ticket" }
      or error(("%q is not a ticket"):format(turn.data.ticket or ""), 0)
  end
  local ticket = service.prefix .. number
  local visit = remove(line.waiting, ticket) or remove(line.noshows, ticket)
  for name, served in pairs(line.serving) do
    if served.ticket == ticket and not visit then
      if name == turn.counter.name then
        return recall(turn)
      elseif is_strict then
        return { message = "That ticket is at another counter" }
      end
      visit, line.serving[name] = served, nil
    end
  end
  local is_issued = number <= math.max(line.issued[service.prefix] or 0, line.highest[service.prefix] or 0)
  if is_strict and not visit and not is_issued then
    return { message = "There is no such ticket" }
  end
  finish_visit(turn)
  visit = visit or { ticket = ticket, service = service.prefix, origin = not is_issued and "ticket" or nil }
  return begin_visit(turn, visit)
end

---@param turn signwright.Turn
---@return signwright.QueueReply
local function finish(turn)
  return reply_about(turn, finish_visit(turn))
end

---@param turn signwright.Turn
---@return signwright.QueueReply
local function noshow(turn)
  local visit, noshows = vacate(turn), turn.line.noshows
  if visit then
    table.insert(noshows, 1, visit)
  end
  if #noshows > MAX_NOSHOWS then
    queue_report.record(turn.options, table.remove(noshows), { is_noshow = true })
  end
  return reply_about(turn, visit)
end

---@param turn signwright.Turn
---@return signwright.QueueReply
local function transfer(turn)
  local service = need_service(turn.options, turn.data.service)
  local visit = finish_visit(turn)
  if visit then
    queue_order.insert_by_arrival(turn.line, {
      ticket = visit.ticket, service = service.prefix, origin = "transfer", arrived = visit.arrived, since = now().unix,
    })
  end
  return reply_about(turn, visit)
end

---@param turn signwright.Turn
---@return signwright.QueueReply
local function pause(turn)
  local is_paused = turn.data.paused ~= false
  if is_paused then
    finish_visit(turn)
  end
  turn.line.paused[turn.counter.name] = is_paused or nil
  return { counter = turn.counter.name }
end

---@type table<string, fun(turn: signwright.Turn): signwright.QueueReply>
local COUNTER_EVENTS = {
  next = call_next,
  recall = recall,
  skip = skip,
  call = call_ticket,
  ["queue.finish"] = finish,
  ["queue.noshow"] = noshow,
  ["queue.transfer"] = transfer,
  ["queue.pause"] = pause,
}

---Puts a no-show back into the line, at the place that its time of arrival gives it.
---@param options signwright.Queue
---@param line signwright.Line
---@param text any
---@return signwright.QueueReply
local function restore(options, line, text)
  local service, number = read_ticket(options, text)
  local visit = remove(line.noshows, text) or (service and remove(line.noshows, service.prefix .. number))
  if not visit then
    return { message = "There is no such ticket" }
  end
  visit.counter = nil
  queue_order.insert_by_arrival(line, visit)
  return { ticket = visit.ticket }
end

---Advances the service's number, and returns the new ticket. A number that is still waiting is not
---issued again, so this returns nil if every number is waiting.
---@param line signwright.Line
---@param prefix string
---@param last_number integer
---@return string?
local function next_free_ticket(line, prefix, last_number)
  ---@type table<string, boolean>
  local is_waiting = {}
  for _, visit in ipairs(line.waiting) do
    is_waiting[visit.ticket] = true
  end
  local number = line.issued[prefix] or 0
  for _ = 1, last_number do
    number = math.floor(number % last_number + 1)
    if not is_waiting[prefix .. number] then
      line.issued[prefix] = number
      line.highest[prefix] = math.max(number, line.highest[prefix] or 0)
      return prefix .. number
    end
  end
end

---@param options signwright.Queue
---@param line signwright.Line
---@param service signwright.Service
---@return signwright.Visit? visit, string? refusal
local function issue(options, line, service)
  if options.open and not now():within(options.open) then
    return nil, "We are closed"
  end
  local ticket = next_free_ticket(line, service.prefix, options.last or DEFAULT_LAST)
  if not ticket then
    return nil, "The queue is full"
  end
  -- The numbers have come round, and only one customer can answer to this one.
  local absent = remove(line.noshows, ticket)
  if absent then
    queue_report.record(options, absent, { is_noshow = true })
  end
  local time = now().unix
  ---@type signwright.Visit
  local visit = { ticket = ticket, service = service.prefix, origin = "ticket", arrived = time, since = time }
  table.insert(line.waiting, visit)
  visit.ahead, visit.minutes = queue_order.forecast(options, line, visit)
  emit("queue.taken", { ticket = ticket, service = service.prefix, ahead = visit.ahead, minutes = visit.minutes })
  return visit
end

---@param options signwright.Queue
---@param change signwright.LineChanger
---@param announce signwright.Announcer
function queue_events.declare(options, change, announce)
  for name, action in pairs(COUNTER_EVENTS) do
    on(name, function(data)
      data = type(data) == "table" and data or { counter = data }
      local counter = find(options.counters, "name", data.counter)
        or error(("there is no counter %s"):format(data.counter), 0)
      return change(function(line)
        local visit = line.serving[counter.name]
        if data.serving ~= nil and data.serving ~= (visit and visit.ticket or false) then
          return { message = "The counter has moved on, so nothing was done" }
        end
        return action { options = options, line = line, counter = counter, data = data, announce = announce }
      end)
    end)
  end

  on("take", function(data)
    data = type(data) == "table" and data or { service = data }
    local service = need_service(options, data.service)
    return change(function(line)
      local visit, refusal = issue(options, line, service)
      if not visit then
        return { message = refusal }
      end
      queue_ticket.print(options, change, visit, data)
      return { ticket = visit.ticket, waiting = #line.waiting }
    end)
  end)

  on("queue.restore", function(data)
    data = type(data) == "table" and data or { ticket = data }
    return change(function(line) return restore(options, line, data.ticket) end)
  end)
end

return queue_events
