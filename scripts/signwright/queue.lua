-- A queue of numbered tickets, with a hall board and a sign at each counter. All its state is one stored value, so
-- each event changes it whole or not at all.

local board = require("signwright.board")
local check = require("signwright.options").check

local RECENT, DAY = 4, 86400

---@class signwright.Service
---@field prefix string letters, such as "A"
---@field name? string

---@class signwright.Counter
---@field name string
---@field sign? signwright.Sign
---@field services? string[] the prefixes that it serves; default all

---@class signwright.Queue
---@field services signwright.Service[]
---@field counters signwright.Counter[]
---@field hall? signwright.Sign
---@field last? integer the number after which tickets start again at 1; default 999
---@field reset? string the time at which a new day starts; default "00:00"
---@field duration? signwright.Duration of a call on the hall board; default 5 s
---@field counter_word? string default "Counter"
---@field idle? string shown while nobody has been called; default "Welcome"

---@param items table[]
---@param key string
---@param wanted any may be left out where there is only one
---@return table?
local function find(items, key, wanted)
  for _, item in ipairs(items) do
    if (wanted == nil and #items == 1) or item[key]:upper() == tostring(wanted):upper() then
      return item
    end
  end
end

---@param options signwright.Queue
return function(options)
  options = check("queue", options, "services counters hall last reset duration counter_word idle")
  local hour, minute = (options.reset or "00:00"):match("^([0-2]?%d):([0-5]%d)$")
  if not (hour and options.services and options.counters) then
    error('queue: it needs services and counters, and reset must be a time such as "04:00"', 2)
  end
  local last, word = options.last or 999, options.counter_word or "Counter"
  for _, counter in ipairs(options.counters) do
    counter.name = tostring(check("queue: counters", counter, "name sign services").name)
  end

  ---The stored state, or a fresh one on a later day. A box that starts with a stale clock must not lose the queue, so
  ---an earlier day counts only at the time of the reset.
  ---@param is_reset_time boolean?
  ---@return table
  local function load_state(is_reset_time)
    local t, state = now(), store.get("queue")
    local day = os.time { year = t.year, month = t.month, day = t.day, hour = 12 } // DAY
    day = day - (t.hour * 60 + t.minute < hour * 60 + minute and 1 or 0)
    if state and (day == state.day or (day < state.day and not is_reset_time)) then
      return state
    end
    return { day = day, issued = {}, waiting = {}, serving = {}, recent = {} }
  end

  ---@param state table
  local function save(state)
    store.set("queue", state)
    store.set("queue.waiting", #state.waiting)
    for _, counter in ipairs(options.counters) do
      store.set("queue.counter." .. counter.name, state.serving[counter.name])
    end
  end

  ---@param state table
  ---@param ticket string
  ---@return string?
  local function take_out(state, ticket)
    for index, waiting in ipairs(state.waiting) do
      if waiting == ticket then
        return table.remove(state.waiting, index)
      end
    end
  end

  ---@param state table
  ---@param counter signwright.Counter
  ---@param ticket string?
  ---@return table
  local function announce(state, counter, ticket)
    state.serving[counter.name] = ticket
    if not ticket then
      return { counter = counter.name, message = "Nobody is waiting" }
    end
    local recent = { { ticket, counter.name } }
    for _, call in ipairs(state.recent) do
      recent[#recent + 1] = #recent < RECENT and call[1] ~= ticket and call or nil
    end
    state.recent = recent
    if options.hall then
      local text = { { text = ticket, color = "green" }, { text = ("\n%s %s"):format(word, counter.name) } }
      options.hall:show { text = text, duration = options.duration or 5, wake = true }
    end
    return { counter = counter.name, ticket = ticket }
  end

  ---@param state table
  ---@param counter signwright.Counter
  ---@return table
  local function call_next(state, counter)
    local served = counter.services and " " .. table.concat(counter.services, " ") .. " "
    for _, ticket in ipairs(state.waiting) do
      if not served or served:find(" " .. ticket:match("^%D*") .. " ", 1, true) then
        return announce(state, counter, take_out(state, ticket))
      end
    end
    return announce(state, counter, nil)
  end

  ---@type table<string, fun(state: table, counter: signwright.Counter, data: table): table>
  local actions = { next = call_next }

  function actions.recall(state, counter)
    local ticket = state.serving[counter.name]
    return ticket and announce(state, counter, ticket) or { message = "Nobody has been called" }
  end

  -- Whoever did not come goes to the back of the line.
  function actions.skip(state, counter)
    local absent, result = state.serving[counter.name], call_next(state, counter)
    state.waiting[#state.waiting + 1] = absent
    return result
  end

  function actions.call(state, counter, data)
    local prefix, number = tostring(data.ticket):match("^%s*(%a*)%s*0*(%d%d?%d?%d?%d?%d?)%s*$")
    local is_in_range = number and tonumber(number) >= 1 and tonumber(number) <= last
    local service = is_in_range and find(options.services, "prefix", prefix ~= "" and prefix or nil)
    local ticket = service and service.prefix .. number or error(("%q is not a ticket"):format(data.ticket or ""), 0)
    for name, serving in pairs(state.serving) do
      if serving == ticket then
        state.serving[name] = nil
      end
    end
    take_out(state, ticket)
    return announce(state, counter, ticket)
  end

  for name, action in pairs(actions) do
    on(name, function(data)
      data = type(data) == "table" and data or { counter = data }
      local counter, state = find(options.counters, "name", data.counter), load_state()
      local result = action(state, counter or error(("there is no counter %s"):format(data.counter), 0), data)
      save(state)
      return result
    end)
  end

  on("take", function(data)
    data = type(data) == "table" and data or { service = data }
    local service = find(options.services, "prefix", data.service)
    local prefix, state = (service or error(("there is no service %s"):format(data.service), 0)).prefix, load_state()
    -- A number that is still waiting is passed over.
    local line = " " .. table.concat(state.waiting, " ") .. " "
    local ticket
    for _ = 1, last do
      state.issued[prefix] = (state.issued[prefix] or 0) % last + 1
      if not line:find(" " .. prefix .. state.issued[prefix] .. " ", 1, true) then
        ticket = prefix .. state.issued[prefix]
        break
      end
    end
    if not ticket then
      return { message = "The queue is full" }
    end
    state.waiting[#state.waiting + 1] = ticket
    save(state)
    return { ticket = ticket, waiting = #state.waiting }
  end)

  -- At the start, and then each minute, since the clock may be stepped past the time of the reset.
  save(load_state())
  every("1m", function() save(load_state()) end)
  cron(("%d %d * * *"):format(minute, hour), function() save(load_state(true)) end)

  if options.hall then
    local calls = board.table {
      columns = { { color = "green" }, { align = "right" } },
      rows = function()
        local rows = {}
        for index, call in ipairs(store.get("queue").recent) do
          rows[index] = { call[1], word .. " " .. call[2] }
        end
        return rows
      end,
    }
    options.hall:playlist { { name = "last calls", draw = function(c, time)
      if #store.get("queue").recent > 0 then
        return calls(c, time)
      end
      c:text(options.idle or "Welcome", { align = "center", valign = "middle", color = "green" })
    end } }
  end

  console.value { group = "Tickets", label = "Waiting", key = "queue.waiting" }
  for _, service in ipairs(options.services) do
    check("queue: services", service, "prefix name")
    local label = ("Take: %s"):format(service.name or service.prefix)
    console.button { group = "Tickets", label = label, event = "take", data = { service = service.prefix } }
  end
  for _, counter in ipairs(options.counters) do
    local group, key, data = word .. " " .. counter.name, "queue.counter." .. counter.name, { counter = counter.name }
    console.value { group = group, label = "Serving", key = key }
    for _, label in ipairs { "Next", "Recall", "Skip", "Call" } do
      local fields = label == "Call" and { "ticket" } or nil
      console.button { group = group, label = label, event = label:lower(), data = data, fields = fields }
    end
    if counter.sign then
      counter.sign:playlist { { name = group, text = function() return group .. "\n" .. store.get(key, "-") end } }
    end
  end
end
