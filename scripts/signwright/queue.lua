-- A queue of numbered tickets, with signs, a printer, a voice and four web pages. docs/queue.md
-- explains it. This file reads the options, and the modules named queue_* do the work.

local check = require("signwright.options").check
local queue_calls = require("signwright.queue_calls")
local queue_check = require("signwright.queue_check")
local queue_events = require("signwright.queue_events")
local queue_pages = require("signwright.queue_pages")
local queue_signs = require("signwright.queue_signs")
local queue_state = require("signwright.queue_state")
local queue_ticket = require("signwright.queue_ticket")

local OPTIONS = "services counters hall last reset duration counter_word idle printer ticket speaker open "
  .. "title logo color ticker languages words pages keep"

---@class signwright.Service
---@field prefix string The letters that its tickets start with, such as "A".
---@field name? string The name on its button. Default: the prefix.
---@field weight? number While several services have people waiting, calls are spread in this ratio.
---@field priority? number A service with a higher priority always goes first. Default: 0.
---@field minutes? number How long a customer takes, until that has been measured. Default: 5.

---@class signwright.Counter
---@field name string
---@field label? string What it is called, in place of "Counter" and its name.
---@field sign? signwright.Sign The sign that shows which ticket it is serving.
---@field services? string[] The prefixes that it serves. Default: all.

---@class signwright.Queue
---@field services signwright.Service[]
---@field counters signwright.Counter[]
---@field hall? signwright.Sign The sign that shows each call, and then the latest calls.
---@field last? integer The number after which tickets start again at 1. Default: 999.
---@field reset? string The time at which the queue empties each day. Default: "00:00".
---@field duration? signwright.Duration How long the hall's sign shows a call. Default: 5 s.
---@field counter_word? string The word before a counter's name. Default: "Counter".
---@field idle? string The text in the hall until the first call. Default: "Welcome".
---@field printer? signwright.Device|signwright.Device[] Prints each ticket.
---@field ticket? fun(c: signwright.Canvas, ticket: signwright.QueueTicket) Draws a ticket of the site's own.
---@field speaker? signwright.Device Chimes and speaks each call.
---@field open? signwright.When When tickets can be taken. Default: always.
---@field title? string The site's name, on the pages and the tickets.
---@field logo? string The path of an image for the pages and the tickets.
---@field color? signwright.Color The pages' main colour.
---@field ticker? string|fun(): string? A line of text at the foot of the board.
---@field languages? string[] The kiosk's languages. The first is the site's own.
---@field words? table<string, table<string, string>> For each language, the words for English phrases.
---@field pages? boolean With `false`, the queue declares no web page.
---@field keep? signwright.Duration How long the report's records are kept. Default: "400d".

---Declares the cards with which an integrator can try the queue in the console.
---@param options signwright.Queue
local function declare_console(options)
  console.value { group = "Tickets", label = "Waiting", key = "queue.waiting" }
  for _, service in ipairs(options.services) do
    local label = ("Take: %s"):format(service.name or service.prefix)
    console.button { group = "Tickets", label = label, event = "take", data = { service = service.prefix } }
  end
  for _, counter in ipairs(options.counters) do
    local title = (options.counter_word or "Counter") .. " " .. counter.name
    local data = { counter = counter.name }
    console.value { group = title, label = "Serving", key = "queue.counter." .. counter.name }
    for _, label in ipairs { "Next", "Recall", "Skip", "Call" } do
      local fields = label == "Call" and { "ticket" } or nil
      console.button { group = title, label = label, event = label:lower(), data = data, fields = fields }
    end
  end
end

---Declares the queue's handlers, playlists, pages and console controls. Call this at a script's top level.
---@param options signwright.Queue
return function(options)
  options = check("queue", options, OPTIONS)
  local hour, minute = (options.reset or "00:00"):match("^([0-2]?%d):([0-5]%d)$")
  if not hour or not minute or tonumber(hour) > 23 or not options.services or not options.counters then
    error('queue: services and counters are required, and reset must be a time such as "04:00"', 2)
  end
  for _, counter in ipairs(options.counters) do
    counter.name = tostring(check("queue: counters", counter, "name label sign services").name)
  end
  for number, service in ipairs(options.services) do
    local fault = queue_check.fault_of_service(check("queue: services", service, "prefix name weight priority minutes"))
    if fault then
      error(("queue: service %d: %s"):format(number, fault), 2)
    end
  end
  local fault = queue_check.fault_of_options(options)
  if fault then
    error("queue: " .. fault, 2)
  end
  queue_check.warn(options)

  local change = queue_state.keep(options, tonumber(hour) --[[@as integer]], tonumber(minute) --[[@as integer]])
  change(queue_ticket.give_up_printing)
  queue_events.declare(options, change, queue_calls.announcer(options, change))
  queue_signs.declare(options)
  declare_console(options)
  if options.pages ~= false then
    queue_pages.declare(options)
  end
end
