-- Prints tickets, and notes how that has gone. Only signwright.queue uses this module.

local queue_order = require("signwright.queue_order")
local queue_signs = require("signwright.queue_signs")
local queue_words = require("signwright.queue_words")

local queue_ticket = {}

-- These sizes are in dots, of which a printer has eight to the millimetre.
local LOGO_HEIGHT, NUMBER_HEIGHT, GAP = 96, 128, 12
-- A customer does not stay at the kiosk for long, so a ticket waits only this many seconds for its printer.
local EXPIRY = 10

---What a site's own `ticket` function is given.
---@class signwright.QueueTicket
---@field ticket string Such as "A42".
---@field service string The service's name, in the customer's language.
---@field ahead integer
---@field minutes integer
---@field language string

---@param options signwright.Queue
---@return signwright.Device[]
function queue_ticket.printers(options)
  ---@type any
  local given = options.printer
  return type(given) == "table" and rawlen(given) > 0 and given or { given }
end

---@param options signwright.Queue
---@param c signwright.Canvas
---@param ticket signwright.QueueTicket
local function draw(options, c, ticket)
  local translate = queue_words.translator(options, ticket.language)
  local y = 0

  ---@param text string
  ---@param style signwright.TextOptions
  local function add_line(text, style)
    style.y, style.align, style.wrap = y, "center", true
    c:text(text, style)
    y = y + select(2, c:measure(text, style)) + GAP
  end

  -- Only a browser can draw SVG.
  if options.logo and not options.logo:lower():find("%.svg$") then
    c:region(0, 0, c.width, LOGO_HEIGHT):image(options.logo, { fit = "shrink", align = "center", valign = "bottom" })
    y = LOGO_HEIGHT + GAP
  end
  if options.title then
    add_line(translate(options.title), { font = "16x32" })
  end
  add_line(ticket.service, { font = "12x24" })
  add_line(ticket.ticket, queue_signs.largest_style(c, ticket.ticket, c.width, NUMBER_HEIGHT))
  add_line(("%s: %d"):format(translate("Ahead of you"), ticket.ahead), { font = "12x24" })
  local wait = translate("{minutes} min", { minutes = ticket.minutes })
  add_line(("%s: %s"):format(translate("Likely wait"), wait), { font = "12x24" })
  add_line(now():format("%Y-%m-%d %H:%M"), { font = "12x24" })
end

---Returns the visit that has this ticket, if it waits or is at a counter.
---@param line signwright.Line
---@param ticket string
---@return signwright.Visit?
function queue_ticket.find_visit(line, ticket)
  for _, visits in ipairs { line.waiting, line.serving } do
    for _, visit in pairs(visits) do
      if visit.ticket == ticket then
        return visit
      end
    end
  end
end

---@param printers signwright.Device[]
---@param name any
---@return signwright.Device?
local function find_printer(printers, name)
  for _, printer in ipairs(printers) do
    if printer.name == name then
      return printer
    end
  end
end

---@param visit signwright.Visit
---@param cause string
---@return string
local function describe_failure(visit, cause)
  return ("the ticket %s was not printed: %s"):format(visit.ticket, cause)
end

---Prints the ticket for a new visit, if the site has a printer. The visit stands whatever comes of that.
---@param options signwright.Queue
---@param change signwright.LineChanger
---@param visit signwright.Visit
---@param data { language?: any, printer?: any } The data of the event `take`.
function queue_ticket.print(options, change, visit, data)
  local printers = queue_ticket.printers(options)
  if not printers[1] then
    return
  end
  local name = data.printer or printers[1].name
  local printer = find_printer(printers, name)
  if not printer then
    visit.paper = "failed"
    return log.warn(describe_failure(visit, "the queue has no printer " .. tostring(name)))
  end
  local language = queue_words.kiosk_language(options, data.language)
  local service = queue_order.service(options, visit.service)
  ---@type signwright.QueueTicket
  local ticket = {
    ticket = visit.ticket,
    service = queue_words.translator(options, language)(service.name or service.prefix),
    ahead = visit.ahead or 0,
    minutes = visit.minutes or 0,
    language = language,
  }

  ---@param is_printed boolean?
  ---@param failure string?
  local function note_outcome(is_printed, failure)
    if failure then
      log.warn(describe_failure(visit, failure))
    end
    change(function(line)
      local own = queue_ticket.find_visit(line, visit.ticket) or {}
      own.paper = is_printed and "printed" or "failed"
      line.unprinted[name] = not is_printed or nil
    end)
  end

  local is_sent, failure = pcall(function()
    printer:print({ expires = EXPIRY, draw = function(c)
      if options.ticket then
        options.ticket(c, ticket)
      else
        draw(options, c, ticket)
      end
    end }, note_outcome)
  end)
  visit.paper = is_sent and "printing" or "failed"
  if is_sent then
    log.problem("queue.ticket")
  else
    log.error(describe_failure(visit, log.cause(failure)))
    log.problem("queue.ticket", "tickets cannot be printed: " .. log.cause(failure))
  end
end

---Counts as failed the tickets whose outcome was lost in a restart or a reload.
---@param line signwright.Line
function queue_ticket.give_up_printing(line)
  for _, visits in ipairs { line.waiting, line.serving } do
    for _, visit in pairs(visits) do
      visit.paper = visit.paper == "printing" and "failed" or visit.paper
    end
  end
end

return queue_ticket
