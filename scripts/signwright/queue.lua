-- A queue of numbered tickets, with a sign in the hall and one at each counter. docs/live.md lists
-- its events. The whole state is one stored value, so an event changes all of it or none of it.

local board = require("signwright.board")
local check = require("signwright.options").check
local queue_day = require("signwright.queue_day")

-- The hall's sign lists this many of the latest calls.
local MAX_RECENT_CALLS = 4
-- The size of a character in the smallest font.
local SMALLEST_WIDTH, SMALLEST_HEIGHT = 4, 6

---@class signwright.Service
---@field prefix string The letters that its tickets start with, such as "A".
---@field name? string The name on its button in the console. Default: the prefix.

---@class signwright.Counter
---@field name string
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

---The value of the store key "queue". Sites keep it across releases, so its fields cannot change.
---@class signwright.QueueState
---@field day integer The day that the state belongs to, in days since 1970.
---@field issued table<string, integer> The last number issued for each prefix.
---@field waiting string[] The tickets that wait, with the next one first.
---@field serving table<string, string?> The ticket at each counter, by the counter's name.
---@field recent [string, string][] The ticket and the counter of each recent call, newest first.

---What an event returns to its sender: a ticket, or a message that says why there is none.
---@alias signwright.QueueReply { ticket?: string, counter?: string, waiting?: integer, message?: string }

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

---Takes a ticket off the waiting list, if it is there.
---@param state signwright.QueueState
---@param ticket string
local function remove_waiting(state, ticket)
  for index, waiting in ipairs(state.waiting) do
    if waiting == ticket then
      table.remove(state.waiting, index)
      return
    end
  end
end

---Returns what `sign` calls a counter beside a ticket, and what goes between the two. A low sign has
---them on one line, and on a narrow one the word gives way to the counter's name.
---@param sign signwright.Sign
---@param counter_word string
---@param name string
---@param ticket string
---@return string, string
local function counter_label(sign, counter_word, name, ticket)
  local label = counter_word .. " " .. name
  -- A sign with so few rows has character cells, and no fonts.
  if sign.height < SMALLEST_HEIGHT then
    return label, "\n"
  end
  local is_low = sign.height < 2 * SMALLEST_HEIGHT
  local line = is_low and label .. " " .. ticket or label
  return (utf8.len(line) or #line) * SMALLEST_WIDTH > sign.width and name or label, is_low and " " or "\n"
end

---Declares the hall's playlist, which lists the latest calls.
---@param hall signwright.Sign
---@param counter_word string
---@param idle_text string
local function declare_hall_playlist(hall, counter_word, idle_text)
  ---@type signwright.Text[][]
  local rows = {}
  local draw_calls = board.table {
    columns = { { color = "green" }, { align = "right" } },
    rows = function() return rows end,
  }

  ---@param c signwright.Canvas
  ---@param time signwright.Time
  local function draw(c, time)
    ---@type [string, string][]
    local recent = store.get("queue").recent
    if #recent > 0 then
      -- On a narrow sign, the word gives way to the counter's name.
      local prefix = counter_word .. " "
      for _, call in ipairs(recent) do
        if c:measure(("%s %s %s"):format(call[1], counter_word, call[2]), { font = "5x7" }) > c.width then
          prefix = ""
        end
      end
      rows = {}
      for index, call in ipairs(recent) do
        rows[index] = { call[1], prefix .. call[2] }
      end
      return draw_calls(c, time)
    end
    c:text(idle_text, { align = "center", valign = "middle", color = "green" })
  end
  hall:playlist { { name = "last calls", draw = draw } }
end

---Declares a counter's controls in the console, and the playlist of its sign.
---@param counter signwright.Counter
---@param counter_word string
local function declare_counter(counter, counter_word)
  local title = counter_word .. " " .. counter.name
  local key = "queue.counter." .. counter.name
  local data = { counter = counter.name }
  console.value { group = title, label = "Serving", key = key }
  for _, label in ipairs { "Next", "Recall", "Skip", "Call" } do
    local fields = label == "Call" and { "ticket" } or nil
    console.button { group = title, label = label, event = label:lower(), data = data, fields = fields }
  end
  local own_sign = counter.sign
  if own_sign then
    ---@return string
    local function text()
      local ticket = store.get(key, "-")
      local label, between = counter_label(own_sign, counter_word, counter.name, ticket)
      return label .. between .. ticket
    end
    own_sign:playlist { { name = title, text = text, shrink = true } }
  end
end

---Declares the queue's handlers, playlists and console controls. Call this at a script's top level.
---@param options signwright.Queue
return function(options)
  options = check("queue", options, "services counters hall last reset duration counter_word idle")
  local hour, minute = (options.reset or "00:00"):match("^([0-2]?%d):([0-5]%d)$")
  if not hour or not minute or not options.services or not options.counters then
    error('queue: services and counters are required, and reset must be a time such as "04:00"', 2)
  end
  local reset_minutes = hour * 60 + minute
  local last_number = options.last or 999
  local counter_word = options.counter_word or "Counter"
  for _, counter in ipairs(options.counters) do
    counter.name = tostring(check("queue: counters", counter, "name sign services").name)
  end

  local load_state = queue_day.state_loader(reset_minutes)

  ---Stores the state, and the values that the console and the counters' signs show.
  ---@param state signwright.QueueState
  local function save_state(state)
    store.set("queue", state)
    store.set("queue.waiting", #state.waiting)
    for _, counter in ipairs(options.counters) do
      store.set("queue.counter." .. counter.name, state.serving[counter.name])
    end
  end

  ---Calls a ticket to a counter, and shows the call in the hall.
  ---@param state signwright.QueueState
  ---@param counter signwright.Counter
  ---@param ticket string
  ---@return signwright.QueueReply
  local function announce(state, counter, ticket)
    state.serving[counter.name] = ticket
    local recent = { { ticket, counter.name } }
    for _, call in ipairs(state.recent) do
      if #recent < MAX_RECENT_CALLS and call[1] ~= ticket then
        table.insert(recent, call)
      end
    end
    state.recent = recent
    if options.hall then
      local label, between = counter_label(options.hall, counter_word, counter.name, ticket)
      local text = { { text = ticket, color = "green" }, { text = between .. label } }
      options.hall:show { text = text, shrink = true, duration = options.duration or 5, wake = true }
    end
    return { counter = counter.name, ticket = ticket }
  end

  ---Calls the first waiting ticket that the counter serves.
  ---@param state signwright.QueueState
  ---@param counter signwright.Counter
  ---@return signwright.QueueReply
  local function call_next(state, counter)
    local prefixes = counter.services and " " .. table.concat(counter.services, " ") .. " "
    for _, ticket in ipairs(state.waiting) do
      if not prefixes or prefixes:find(" " .. ticket:match("^%D*") .. " ", 1, true) then
        remove_waiting(state, ticket)
        return announce(state, counter, ticket)
      end
    end
    state.serving[counter.name] = nil
    return { counter = counter.name, message = "Nobody is waiting" }
  end

  ---Calls the counter's current ticket again.
  ---@param state signwright.QueueState
  ---@param counter signwright.Counter
  ---@return signwright.QueueReply
  local function recall(state, counter)
    local ticket = state.serving[counter.name]
    return ticket and announce(state, counter, ticket) or { message = "Nobody has been called" }
  end

  ---Calls the next ticket, and puts the current one, whose holder did not come, at the back.
  ---@param state signwright.QueueState
  ---@param counter signwright.Counter
  ---@return signwright.QueueReply
  local function skip(state, counter)
    local absent = state.serving[counter.name]
    local reply = call_next(state, counter)
    if absent then
      table.insert(state.waiting, absent)
    end
    return reply
  end

  ---Calls the ticket that `data.ticket` names, wherever it is. "a03" means "A3".
  ---@param state signwright.QueueState
  ---@param counter signwright.Counter
  ---@param data { ticket?: string|integer }
  ---@return signwright.QueueReply
  local function call_ticket(state, counter, data)
    local prefix, digits = tostring(data.ticket):match("^%s*(%a*)%s*0*(%d%d?%d?%d?%d?%d?)%s*$")
    local number = tonumber(digits)
    local is_in_range = number and number >= 1 and number <= last_number
    local service = is_in_range and find(options.services, "prefix", prefix ~= "" and prefix or nil)
    if not service then
      error(("%q is not a ticket"):format(data.ticket or ""), 0)
    end
    local ticket = service.prefix .. digits
    for name, serving in pairs(state.serving) do
      if serving == ticket then
        state.serving[name] = nil
      end
    end
    remove_waiting(state, ticket)
    return announce(state, counter, ticket)
  end

  ---Advances the service's number, and returns the new ticket. A number that is still waiting is not
  ---issued again, so this returns nil if every number is waiting.
  ---@param state signwright.QueueState
  ---@param prefix string
  ---@return string?
  local function next_free_ticket(state, prefix)
    local waiting = " " .. table.concat(state.waiting, " ") .. " "
    for _ = 1, last_number do
      state.issued[prefix] = (state.issued[prefix] or 0) % last_number + 1
      local ticket = prefix .. state.issued[prefix]
      if not waiting:find(" " .. ticket .. " ", 1, true) then
        return ticket
      end
    end
  end

  ---@type table<string, fun(state: signwright.QueueState, counter: signwright.Counter, data: table): table>
  local counter_events = { next = call_next, recall = recall, skip = skip, call = call_ticket }
  for name, action in pairs(counter_events) do
    on(name, function(data)
      data = type(data) == "table" and data or { counter = data }
      local counter = find(options.counters, "name", data.counter)
      if not counter then
        error(("there is no counter %s"):format(data.counter), 0)
      end
      local state = load_state()
      local reply = action(state, counter, data)
      save_state(state)
      return reply
    end)
  end

  on("take", function(data)
    data = type(data) == "table" and data or { service = data }
    local service = find(options.services, "prefix", data.service)
    if not service then
      error(("there is no service %s"):format(data.service), 0)
    end
    local state = load_state()
    local ticket = next_free_ticket(state, service.prefix)
    if not ticket then
      return { message = "The queue is full" }
    end
    table.insert(state.waiting, ticket)
    save_state(state)
    return { ticket = ticket, waiting = #state.waiting }
  end)

  -- The cron job alone would miss a reset while the engine is stopped, or when the clock is set
  -- past it. So the day is also checked at the start and every minute.
  save_state(load_state())
  every("1m", function() save_state(load_state()) end)
  cron(("%d %d * * *"):format(minute, hour), function() save_state(load_state(true)) end)

  if options.hall then
    declare_hall_playlist(options.hall, counter_word, options.idle or "Welcome")
  end
  console.value { group = "Tickets", label = "Waiting", key = "queue.waiting" }
  for _, service in ipairs(options.services) do
    check("queue: services", service, "prefix name")
    local label = ("Take: %s"):format(service.name or service.prefix)
    console.button { group = "Tickets", label = label, event = "take", data = { service = service.prefix } }
  end
  for _, counter in ipairs(options.counters) do
    declare_counter(counter, counter_word)
  end
end
