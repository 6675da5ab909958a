-- Finds mistakes in the queue's options. Only signwright.queue uses this module.

local queue_order = require("signwright.queue_order")
local queue_report = require("signwright.queue_report")
local queue_ticket = require("signwright.queue_ticket")
local queue_words = require("signwright.queue_words")

local queue_check = {}

---Returns what is wrong with the numbers that a service has been given, if anything is.
---@param service signwright.Service
---@return string?
function queue_check.fault_of_service(service)
  for _, key in ipairs { "weight", "minutes" } do
    ---@type any
    local value = service[key]
    if value ~= nil and not (type(value) == "number" and value > 0 and value < math.huge) then
      return key .. " must be a number above 0"
    end
  end
  if service.priority ~= nil and type(service.priority) ~= "number" then
    return "priority must be a number"
  end
end

---@param given any
---@param driver string
---@return boolean
local function is_device(given, driver)
  local is_readable, own_driver = pcall(function() return given.driver end)
  return is_readable and own_driver == driver
end

---Returns what is wrong with the options that would otherwise fail only once customers come.
---@param options signwright.Queue
---@return string?
function queue_check.fault_of_options(options)
  for _, printer in ipairs(queue_ticket.printers(options)) do
    if not is_device(printer, "escpos") then
      return 'printer must be an escpos device, such as device("printer")'
    end
  end
  if options.speaker and not is_device(options.speaker, "speaker") then
    return 'speaker must be a speaker device, such as device("speaker")'
  end
  if options.ticket and type(options.ticket) ~= "function" then
    return "ticket must be a function that draws a ticket"
  end
  local is_readable, failure = pcall(function() return options.open == nil or now():within(options.open) end)
  if not is_readable then
    return "open: " .. log.cause(failure)
  end
  local has_records, cause = pcall(queue_report.records, options)
  return not has_records and log.cause(cause) or queue_words.check(options)
end

---@param format string
---@param ... any
local function warn(format, ...)
  log.warn("queue: " .. format:format(...))
end

---Warns of items whose `key` differs in letter case at most, since events cannot tell them apart.
---@param items table[]
---@param key string
local function warn_of_doubles(items, key)
  ---@type table<string, boolean>
  local is_taken = {}
  for _, item in ipairs(items) do
    local name = tostring(item[key]):upper()
    if is_taken[name] then
      warn("the %s %q is given twice, and only the first can be used", key, item[key])
    end
    is_taken[name] = true
  end
end

---Warns of what lets the queue run, but leaves a customer or a clerk waiting in vain.
---@param options signwright.Queue
function queue_check.warn(options)
  warn_of_doubles(options.services, "prefix")
  warn_of_doubles(options.counters, "name")
  ---@type table<string, boolean>
  local is_known = {}
  for _, service in ipairs(options.services) do
    local is_served = false
    for _, counter in ipairs(options.counters) do
      is_served = is_served or queue_order.serves(counter, service.prefix)
    end
    if not is_served then
      warn("no counter serves %q, so its tickets are never called", service.prefix)
    elseif service.prefix:find("%A") then
      warn("the prefix %q has more than the letters A to Z, so its tickets cannot be called by number", service.prefix)
    end
    is_known[service.prefix] = true
  end
  for _, counter in ipairs(options.counters) do
    if counter.services and #counter.services == 0 then
      warn("counter %s has no services; leave the list out to serve all", counter.name)
    end
    for _, prefix in ipairs(counter.services or {}) do
      if not is_known[prefix] then
        warn("counter %s serves %q, but no service has that prefix", counter.name, prefix)
      end
    end
  end
  if options.last and (tonumber(options.last) or 0) < 1 then
    warn("last must be 1 or more, or no ticket can be taken")
  end
end

return queue_check
