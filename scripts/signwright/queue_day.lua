-- Decides when the queue is emptied. That happens when its reset time passes, and never just because
-- the host's clock has been set. Only signwright.queue uses this module.

local queue_day = {}

local SECONDS_PER_DAY = 86400
-- 1 January 2024. A clock that shows an earlier day has never been set.
local FIRST_REAL_DAY = 19723
-- A host with no clock battery has its clock corrected within this many seconds of its start.
local FIRST_CORRECTION_TIME = 600
-- The wall clock has been set if it has moved this many seconds against the steady clock.
local MIN_STEP = 5
-- While the clock shows an earlier day than the queue's own, this key holds the day that it shows.
local CLOCK_DAY_KEY = "queue.clock_day"

---Returns the queue's day by the host's clock, in days since 1970. A day begins at the reset time.
---@param reset_minutes integer
---@return integer
local function day_by_clock(reset_minutes)
  local t = now()
  local day = os.time { year = t.year, month = t.month, day = t.day, hour = 12 } // SECONDS_PER_DAY
  -- When daylight saving time ends, the wall time falls back before a reset that has been already.
  local reset = os.time { year = t.year, month = t.month, day = t.day, hour = 0, min = reset_minutes }
  return t.hour * 60 + t.minute < reset_minutes and t.unix < reset and day - 1 or day
end

---Returns the wall time at which the engine started, which changes only when the clock is set.
---@return number
local function engine_start()
  return now().unix - os.clock()
end

---@param tickets string[]
local function log_dropped(tickets)
  if #tickets > 0 then
    log.info(("a new day has begun, so these waiting tickets are dropped: %s"):format(table.concat(tickets, " ")))
  end
end

---@param day integer
---@return signwright.QueueState
local function empty_state(day)
  return { day = day, issued = {}, waiting = {}, serving = {}, recent = {} }
end

---Takes the tickets that `is_old` off the waiting list.
---@param state signwright.QueueState
---@param is_old table<string, boolean>
local function drop_old_tickets(state, is_old)
  local kept, dropped = {}, {}
  for _, ticket in ipairs(state.waiting) do
    table.insert(is_old[ticket] and dropped or kept, ticket)
  end
  state.waiting = kept
  log_dropped(dropped)
end

---Returns a function that turns the stored state, if there is one, into that for today. It returns
---another table if it has emptied the queue. Call this once as the script loads.
---@param reset_minutes integer
---@return fun(stored: signwright.QueueState?, is_reset_time: boolean?): signwright.QueueState
function queue_day.state_loader(reset_minutes)
  local is_loading = true
  local known_start = engine_start()
  -- The steady time at which the clock was last seen to have been set.
  local set_at = 0.0
  ---The tickets that an earlier run has left waiting.
  ---@type table<string, boolean>
  local is_old = {}

  ---Returns whether the clock has reached `today` because time has passed, and not by being set.
  ---@param state signwright.QueueState
  ---@param last_day integer The day that the clock showed before.
  ---@param today integer
  ---@return boolean
  local function has_time_passed(state, last_day, today)
    if not is_loading then
      return math.abs(engine_start() - known_start) < MIN_STEP
    end
    -- After a reload, the script's old version would have seen the reset time pass.
    local is_engine_start = os.clock() == 0
    local last_real_day = last_day >= FIRST_REAL_DAY and last_day or state.day
    return is_engine_start and today > last_real_day and last_real_day >= FIRST_REAL_DAY and today ~= state.day
  end

  ---@param state signwright.QueueState
  ---@param is_reset_time boolean?
  ---@return signwright.QueueState
  local function bring_up_to_date(state, is_reset_time)
    local today = day_by_clock(reset_minutes)
    local last_day = math.tointeger(tonumber((store.get(CLOCK_DAY_KEY)))) or state.day
    local is_early = os.clock() < FIRST_CORRECTION_TIME
    if math.abs(engine_start() - known_start) >= MIN_STEP then
      set_at = os.clock()
    end
    -- A clock that is unset, or a little behind, may pass the reset time before it is corrected.
    local is_behind = today < FIRST_REAL_DAY or (today <= state.day and today >= state.day - 1)
    local awaits_correction = is_behind and os.clock() < set_at + FIRST_CORRECTION_TIME
    if today == last_day then
      known_start = engine_start()
      -- Nothing has corrected the clock, so it was the queue's own day that was wrong.
      if today >= FIRST_REAL_DAY and not is_early then
        state.day = today
      end
    elseif not awaits_correction and (is_reset_time or has_time_passed(state, last_day, today)) then
      log_dropped(state.waiting)
      is_old = {}
      state = empty_state(today)
    elseif today > state.day then
      -- The host has started with a stale clock, so the reset time passed while it was off.
      if is_early and state.day >= FIRST_REAL_DAY then
        drop_old_tickets(state, is_old)
      end
      state = #state.waiting == 0 and empty_state(today) or state
      state.day = today
    end
    store.set(CLOCK_DAY_KEY, today ~= state.day and today or nil)
    return state
  end

  return function(stored, is_reset_time)
    local state = bring_up_to_date(stored or empty_state(day_by_clock(reset_minutes)), is_reset_time)
    if is_loading and os.clock() == 0 then
      for _, ticket in ipairs(state.waiting) do
        is_old[ticket] = true
      end
    end
    is_loading = false
    return state
  end
end

return queue_day
