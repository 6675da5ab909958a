-- Decides whose turn it is, and forecasts a ticket's wait. Only signwright.queue uses this module.

local queue_order = {}

local DEFAULT_MINUTES = 5
-- A counter that has done nothing for this many seconds longer than its customer should take is
-- taken to have no clerk.
local UNSTAFFED_TIME = 1800
-- Each customer moves a service's pace this far towards the time that they have taken.
local PACE_SHARE = 0.2

---The places in the line of the people who wait for one service.
---@class signwright.Lane
---@field service signwright.Service
---@field places integer[]
---@field next integer The index in `places` of the first person who has not been called.

---Returns the service with this prefix. A ticket may outlast its service in the script, and then gets
---one with no name, weight or priority.
---@param options signwright.Queue
---@param prefix string
---@return signwright.Service
function queue_order.service(options, prefix)
  for _, service in ipairs(options.services) do
    if service.prefix == prefix then
      return service
    end
  end
  return { prefix = prefix }
end

---@param counter signwright.Counter
---@param prefix string
---@return boolean
function queue_order.serves(counter, prefix)
  for _, own in ipairs(counter.services or {}) do
    if own == prefix then
      return true
    end
  end
  return counter.services == nil
end

---@param options signwright.Queue
---@param line signwright.Line
---@return signwright.Lane[]
local function lanes_of(options, line)
  local lanes = {}
  ---@type table<string, signwright.Lane?>
  local by_prefix = {}
  for place, visit in ipairs(line.waiting) do
    local lane = by_prefix[visit.service]
    if not lane then
      lane = { service = queue_order.service(options, visit.service), places = {}, next = 1 }
      by_prefix[visit.service] = lane
      table.insert(lanes, lane)
    end
    table.insert(lane.places, place)
  end
  return lanes
end

---Returns the lanes of the highest priority among those in which somebody waits for `counter`.
---@param lanes signwright.Lane[]
---@param counter signwright.Counter
---@return signwright.Lane[]
local function foremost_lanes(lanes, counter)
  local foremost, highest = {}, -math.huge
  for _, lane in ipairs(lanes) do
    local priority = lane.service.priority or 0
    if lane.places[lane.next] and priority >= highest and queue_order.serves(counter, lane.service.prefix) then
      foremost = priority > highest and {} or foremost
      highest = priority
      table.insert(foremost, lane)
    end
  end
  return foremost
end

---Takes the next person for `counter` from the lanes, and returns their place in the line.
---
---Weights are applied by smooth weighted round robin. At each call, every service that could be
---called earns its weight. The one with the most credit is called, and pays what all have earned.
---@param lanes signwright.Lane[]
---@param counter signwright.Counter
---@param credits table<string, number?>
---@return integer?
local function take_next(lanes, counter, credits)
  local rivals = foremost_lanes(lanes, counter)
  local has_weights = false
  for _, lane in ipairs(rivals) do
    has_weights = has_weights or lane.service.weight ~= nil
  end
  ---@type signwright.Lane?
  local best
  local best_credit, earned = 0.0, 0.0
  for _, lane in ipairs(rivals) do
    local credit = 0.0
    if has_weights then
      local weight = lane.service.weight or 1
      credit = (credits[lane.service.prefix] or 0) + weight
      credits[lane.service.prefix] = credit
      earned = earned + weight
    end
    local is_older = best and lane.places[lane.next] < best.places[best.next]
    if not best or credit > best_credit or (credit == best_credit and is_older) then
      best, best_credit = lane, credit
    end
  end
  if not best then
    return nil
  end
  if has_weights then
    credits[best.service.prefix] = best_credit - earned
  end
  best.next = best.next + 1
  return best.places[best.next - 1]
end

---@param credits table<string, number?>
---@return table<string, number?>
local function copy_of(credits)
  local copy = {}
  for prefix, credit in pairs(credits) do
    copy[prefix] = credit
  end
  return copy
end

---Takes the next visit for `counter` out of the line.
---@param options signwright.Queue
---@param line signwright.Line
---@param counter signwright.Counter
---@return signwright.Visit?
function queue_order.take_next(options, line, counter)
  local place = take_next(lanes_of(options, line), counter, line.credits)
  return place and table.remove(line.waiting, place)
end

---Returns the first visits that wait for `counter`, in the order in which it alone would call them.
---Also returns how many wait for it in all.
---@param options signwright.Queue
---@param line signwright.Line
---@param counter signwright.Counter
---@param limit integer
---@return signwright.Visit[], integer
function queue_order.waiting_for(options, line, counter, limit)
  local lanes, credits, visits, count = lanes_of(options, line), copy_of(line.credits), {}, 0
  for _, lane in ipairs(lanes) do
    count = count + (queue_order.serves(counter, lane.service.prefix) and #lane.places or 0)
  end
  for index = 1, math.min(count, limit) do
    visits[index] = line.waiting[take_next(lanes, counter, credits) or 0]
  end
  return visits, count
end

---Puts a visit into the line, behind those who arrived no later.
---@param line signwright.Line
---@param visit signwright.Visit
function queue_order.insert_by_arrival(line, visit)
  local place = 1
  while line.waiting[place] and (line.waiting[place].arrived or 0) <= (visit.arrived or 0) do
    place = place + 1
  end
  table.insert(line.waiting, place, visit)
end

---Returns how many seconds a customer of this service is likely to take.
---@param options signwright.Queue
---@param line signwright.Line
---@param prefix string
---@return number
local function pace_of(options, line, prefix)
  return line.pace[prefix] or (queue_order.service(options, prefix).minutes or DEFAULT_MINUTES) * 60
end

---Takes note that a customer of this service has taken so many seconds.
---@param options signwright.Queue
---@param line signwright.Line
---@param prefix string
---@param seconds integer
function queue_order.note_pace(options, line, prefix, seconds)
  local pace = pace_of(options, line, prefix)
  -- A far longer time is more likely a clerk who has forgotten to press Finish.
  if seconds <= 2 * pace + UNSTAFFED_TIME then
    line.pace[prefix] = pace + (seconds - pace) * PACE_SHARE
  end
end

---Returns the counters that have a clerk, each with the seconds until it is likely to be free. If none
---of them serves `prefix`, as before the day's first call, all that serve it are taken to be opening.
---@param options signwright.Queue
---@param line signwright.Line
---@param prefix string
---@return { counter: signwright.Counter, free_in: number }[]
local function staffed_counters(options, line, prefix)
  local staffed, unstaffed, is_served = {}, {}, false
  for _, counter in ipairs(options.counters) do
    local visit, active_at = line.serving[counter.name], line.active_at[counter.name]
    local pace = visit and pace_of(options, line, visit.service) or 0
    local elapsed = math.max(0, now().unix - (active_at or 0))
    if active_at and elapsed < pace + UNSTAFFED_TIME and not line.paused[counter.name] then
      table.insert(staffed, { counter = counter, free_in = math.max(0, pace - elapsed) })
      is_served = is_served or queue_order.serves(counter, prefix)
    elseif queue_order.serves(counter, prefix) then
      table.insert(unstaffed, { counter = counter, free_in = 0 })
    end
  end
  if not is_served then
    -- A site may have no counter at all for the service.
    unstaffed[1] = unstaffed[1] or { counter = { name = "", services = { prefix } }, free_in = 0 }
    table.move(unstaffed, 1, #unstaffed, #staffed + 1, staffed)
  end
  return staffed
end

---Plays the line forward as if nobody else came. Returns how many people the counters for `visit` call
---before it, and the whole minutes until its own call. `visit` must be in the line.
---@param options signwright.Queue
---@param line signwright.Line
---@param visit signwright.Visit
---@return integer ahead, integer minutes
function queue_order.forecast(options, line, visit)
  local lanes, credits = lanes_of(options, line), copy_of(line.credits)
  local staffed = staffed_counters(options, line, visit.service)
  local ahead, minutes = 0, 0
  -- One counter always stays, since it serves the visit. The others leave when they have nobody to call.
  while minutes == 0 do
    local first = 1
    for index, own in ipairs(staffed) do
      first = own.free_in < assert(staffed[first]).free_in and index or first
    end
    local free = assert(staffed[first])
    local place = take_next(lanes, free.counter, credits)
    local called = place and line.waiting[place]
    if not called then
      table.remove(staffed, first)
    elseif called == visit then
      minutes = math.max(1, math.floor(free.free_in / 60 + 0.5))
    else
      free.free_in = free.free_in + pace_of(options, line, called.service)
      ahead = ahead + (queue_order.serves(free.counter, visit.service) and 1 or 0)
    end
  end
  return ahead, minutes
end

return queue_order
