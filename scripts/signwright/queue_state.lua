-- Keeps the queue in the store, and mends it there. Only signwright.queue uses this module.
--
-- The key "queue" has the tickets, in the form that sites rely on. The key "queue.details" has the
-- same tickets with their times, and all else. Each can be made again from the other.

local queue_day = require("signwright.queue_day")
local queue_report = require("signwright.queue_report")

local queue_state = {}

local DETAILS_KEY = "queue.details"
-- This key counts the changes to the details.
local CHANGES_KEY = "queue.changes"

---The value of the store key "queue". Sites keep it across releases, so its fields cannot change.
---@class signwright.QueueState
---@field day integer The day that the state belongs to, in days since 1970.
---@field issued table<string, integer> The last number issued for each prefix.
---@field waiting string[] The tickets that wait, with the next one first.
---@field serving table<string, string?> The ticket at each counter, by the counter's name.
---@field recent [string, string][] The ticket and the counter of each recent call, newest first.

---One customer's turn at one service. A transfer ends a visit, and begins another with the same
---ticket. Times are seconds since 1970, and are missing where they are not known.
---@class signwright.Visit
---@field ticket string
---@field service string The prefix of the service.
---@field origin? "ticket"|"transfer" A customer who is called again after being served has neither.
---@field arrived? integer When the ticket was taken.
---@field since? integer When the wait for this service began.
---@field wait? integer The seconds until the first call.
---@field called? integer When the counter called the ticket.
---@field counter? string
---@field ahead? integer How many people the ticket says are ahead.
---@field minutes? integer The wait that the ticket promises.
---@field paper? "printing"|"printed"|"failed"

---@class signwright.Call
---@field ticket string
---@field counter string
---@field time integer

---The value of the store key "queue.details".
---@class signwright.Line
---@field day integer
---@field issued table<string, integer>
---@field recent [string, string][]
---@field waiting signwright.Visit[]
---@field serving table<string, signwright.Visit?> By the counter's name.
---@field noshows signwright.Visit[] The customers who can still be brought back, newest first.
---@field paused table<string, boolean?> By the counter's name.
---@field active_at table<string, integer?> When each counter last called or finished a ticket.
---@field highest table<string, integer?> The highest number of each prefix today, even after they have come round.
---@field unprinted table<string, boolean?> The printers whose last ticket has failed.
---@field credits table<string, number?> How far each service is behind its share of the calls.
---@field pace table<string, number?> The seconds that each service's customers have lately taken.
---@field calls signwright.Call[] The calls that are not yet over, starting with the one being spoken.
---@field shown [string, string][] The calls that have been announced, newest first.

---Runs a function on today's line, stores the line, and returns what the function has returned.
---@alias signwright.LineChanger fun(action: fun(line: signwright.Line): any): any

---@alias signwright.Test fun(value: any): boolean

---@param name string
---@return signwright.Test
local function is_a(name)
  return function(value) return type(value) == name end
end

---@param value any
---@return boolean
local function is_whole(value)
  return type(value) == "number" and math.tointeger(value) ~= nil and value > -2 ^ 53 and value < 2 ^ 53
end

---@param test signwright.Test
---@return signwright.Test
local function optional(test)
  return function(value) return value == nil or test(value) end
end

---Returns a test for a table whose values pass `test`. Its keys are texts, or else it is a list.
---@param key_type "string"|"number"
---@param test signwright.Test
---@return signwright.Test
local function table_of(key_type, test)
  return function(value)
    if type(value) ~= "table" then
      return false
    end
    local count = 0
    for key, item in pairs(value) do
      count = count + 1
      if type(key) ~= key_type or not test(item) or (key_type == "number" and value[count] == nil) then
        return false
      end
    end
    return true
  end
end

---@param tests table<string|integer, signwright.Test>
---@return signwright.Test
local function with_fields(tests)
  return function(value)
    if type(value) ~= "table" then
      return false
    end
    for key, test in pairs(tests) do
      if not test(value[key]) then
        return false
      end
    end
    return true
  end
end

local is_text, maybe_whole = is_a("string"), optional(is_whole)
local is_call_list = table_of("number", with_fields { is_text, is_text })
local is_state = with_fields {
  day = is_whole,
  issued = table_of("string", is_whole),
  waiting = table_of("number", is_text),
  serving = table_of("string", is_text),
  recent = is_call_list,
}
local is_visit = with_fields {
  ticket = is_text,
  service = is_text,
  arrived = maybe_whole,
  since = maybe_whole,
  wait = maybe_whole,
  called = maybe_whole,
  counter = optional(is_text),
  ahead = maybe_whole,
  minutes = maybe_whole,
}
local is_line = with_fields {
  day = is_whole,
  issued = table_of("string", is_whole),
  recent = is_call_list,
  waiting = table_of("number", is_visit),
  serving = table_of("string", is_visit),
  noshows = table_of("number", is_visit),
  paused = table_of("string", is_a("boolean")),
  active_at = table_of("string", is_whole),
  highest = table_of("string", is_whole),
  unprinted = table_of("string", is_a("boolean")),
  credits = table_of("string", is_a("number")),
  pace = table_of("string", is_a("number")),
  calls = table_of("number", with_fields { ticket = is_text, counter = is_text, time = is_whole }),
  shown = is_call_list,
}

---@return signwright.Line
local function empty_line()
  return {
    day = 0, issued = {}, recent = {}, waiting = {}, serving = {}, noshows = {}, paused = {}, active_at = {},
    highest = {}, unprinted = {}, credits = {}, pace = {}, calls = {}, shown = {},
  }
end

---The stored line, which all the open pages share. Reading it for each would take most of their time.
---@type signwright.Line?
local shared_line

---Returns the line as it is stored, for a page. The caller must not change it.
---@return signwright.Line
function queue_state.read()
  -- Reading this key has the page drawn again when the line changes.
  store.get(CHANGES_KEY)
  if not shared_line then
    local line = store.get(DETAILS_KEY)
    shared_line = is_line(line) and line or empty_line()
  end
  return shared_line
end

---Returns the latest calls for the hall's sign, or none while the stored queue awaits its mending.
---@return [string, string][]
function queue_state.recent_calls()
  local state = store.get("queue")
  return type(state) == "table" and is_call_list(state.recent) and state.recent or {}
end

---@param line signwright.Line
---@return signwright.QueueState
local function state_of(line)
  ---@type signwright.QueueState
  local state = { day = line.day, issued = line.issued, recent = line.recent, waiting = {}, serving = {} }
  for index, visit in ipairs(line.waiting) do
    state.waiting[index] = visit.ticket
  end
  for name, visit in pairs(line.serving) do
    state.serving[name] = visit.ticket
  end
  return state
end

---Gives `line` the tickets of `state`, which a new day or another program may have changed. Returns
---the visits that are thereby over.
---@param line signwright.Line
---@param state signwright.QueueState
---@return signwright.Visit[]
local function adopt(line, state)
  ---@type table<string, signwright.Visit[]>
  local unclaimed = {}
  for _, visit in ipairs(line.waiting) do
    unclaimed[visit.ticket] = unclaimed[visit.ticket] or {}
    table.insert(unclaimed[visit.ticket], visit)
  end
  ---@param ticket string
  ---@return signwright.Visit
  local function claim(ticket)
    return table.remove(unclaimed[ticket] or {}, 1)
      or { ticket = ticket, service = ticket:match("^%D*") or "", origin = "ticket" }
  end
  local over = {}
  for name, visit in pairs(line.serving) do
    if state.serving[name] ~= visit.ticket then
      table.insert(over, visit)
      line.serving[name] = nil
    end
  end
  line.waiting = {}
  for index, ticket in ipairs(state.waiting) do
    line.waiting[index] = claim(ticket)
  end
  for name, ticket in pairs(state.serving) do
    local visit = line.serving[name] or claim(ticket)
    visit.counter = name
    line.serving[name] = visit
  end
  for _, visits in pairs(unclaimed) do
    table.move(visits, 1, #visits, #over + 1, over)
  end
  line.day, line.issued, line.recent = state.day, state.issued, state.recent
  return over
end

---Returns those of the two stored values that are sound, and warns of any other.
---@param is_loading boolean As its script loads, a site may be new, or from before there were details.
---@return signwright.QueueState?, signwright.Line?
local function read_sound_values(is_loading)
  local state, line = store.get("queue"), store.get(DETAILS_KEY)
  local has_state, has_line = is_state(state), is_line(line)
  if has_state and not has_line and not (is_loading and line == nil) then
    log.warn('the stored value "queue.details" was deleted or damaged; the tickets keep their places, '
      .. "but their times and transfers are lost")
  elseif has_line and not has_state then
    log.warn('the stored value "queue" was deleted or damaged, and has been mended from "queue.details"')
  elseif not has_state and not (is_loading and state == nil and line == nil) then
    log.warn('the stored values "queue" and "queue.details" were deleted or damaged, so the queue starts empty')
  end
  return has_state and state or nil, has_line and line or nil
end

---Stores the line, and the values that the console and the counters' signs show.
---@param options signwright.Queue
---@param line signwright.Line
local function save(options, line)
  local state = state_of(line)
  store.set("queue", state)
  store.set(DETAILS_KEY, line)
  store.set("queue.waiting", #state.waiting)
  for _, counter in ipairs(options.counters) do
    store.set("queue.counter." .. counter.name, state.serving[counter.name])
  end
end

---Declares the handlers that empty the queue each day at this time, and that mend it.
---@param options signwright.Queue
---@param hour integer
---@param minute integer
---@return signwright.LineChanger
function queue_state.keep(options, hour, minute)
  local bring_up_to_date = queue_day.state_loader(hour * 60 + minute)
  local is_loading = true

  ---@param is_reset_time boolean?
  ---@return signwright.Line
  local function load(is_reset_time)
    local old_state, line = read_sound_values(is_loading)
    is_loading = false
    old_state = old_state or (line and state_of(line))
    local state = bring_up_to_date(old_state, is_reset_time)
    if not line then
      line = empty_line()
      line.shown = state.recent
    end
    for _, visit in ipairs(adopt(line, state)) do
      queue_report.record(options, visit)
    end
    -- queue_day has emptied the queue.
    if state ~= old_state then
      for _, visit in ipairs(line.noshows) do
        queue_report.record(options, visit, { is_noshow = true })
      end
      local pace, unprinted = line.pace, line.unprinted
      line = empty_line()
      line.day, line.pace, line.unprinted = state.day, pace, unprinted
    end
    return line
  end

  -- The cron job alone would miss a reset while the engine is stopped, or when the clock is set
  -- past it. So the day is also checked at the start and every minute.
  save(options, load())
  every("1m", function() save(options, load()) end)
  cron(("%d %d * * *"):format(minute, hour), function() save(options, load(true)) end)
  for key, is_sound in pairs { queue = is_state, [DETAILS_KEY] = is_line } do
    store.watch(key, function(value)
      if not is_sound(value) then
        save(options, load())
      end
    end)
  end
  store.watch(DETAILS_KEY, function()
    shared_line = nil
    local count = store.get(CHANGES_KEY)
    store.set(CHANGES_KEY, is_whole(count) and count + 1 or 1)
  end)

  return function(action)
    local line = load()
    local result = action(line)
    save(options, line)
    return result
  end
end

return queue_state
