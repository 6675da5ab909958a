-- Announces calls on the hall's sign, on the board and through the speaker. Only signwright.queue uses
-- this module.

local queue_signs = require("signwright.queue_signs")
local queue_words = require("signwright.queue_words")

local queue_calls = {}

-- The hall's sign lists this many of the latest calls, and the board shows this many.
local MAX_RECENT_CALLS, MAX_SHOWN_CALLS = 4, 5
local DEFAULT_DURATION = 5
-- A call is not spoken if it has had to wait this many seconds, as after a power cut.
local MAX_CALL_AGE = 120
-- The hall's sign shows a call that is still to be spoken for at most this many seconds.
local MAX_SHOWING_TIME = 55
local INTERRUPT_ID = "queue.call"

---Announces that a visit has been called to its counter.
---@alias signwright.Announcer fun(line: signwright.Line, visit: signwright.Visit)

---Returns `calls` with `call` at the front, and with no earlier call of the same ticket.
---@param calls [string, string][]
---@param call signwright.Call
---@param limit integer
---@return [string, string][]
local function with_call(calls, call, limit)
  local newer = { { call.ticket, call.counter } }
  for _, older in ipairs(calls) do
    if #newer < limit and older[1] ~= call.ticket then
      table.insert(newer, older)
    end
  end
  return newer
end

---Shows a call on the board and on the hall's sign.
---@param options signwright.Queue
---@param line signwright.Line
---@param call signwright.Call
---@param interrupt signwright.Show
local function show(options, line, call, interrupt)
  line.shown = with_call(line.shown, call, MAX_SHOWN_CALLS)
  if options.hall then
    interrupt.text = queue_signs.call_text(options, options.hall, call)
    interrupt.shrink, interrupt.wake = true, true
    options.hall:show(interrupt)
  end
end

---@param options signwright.Queue
---@param call signwright.Call
---@return string
local function spoken_text(options, call)
  -- Without the comma, a voice would read the letter A as a word.
  local ticket = call.ticket:gsub("^(%D+)(%d)", "%1, %2")
  local language = queue_words.site_language(options)
  local counter = queue_words.counter_label(options, language, call.counter)
  local translate = queue_words.translator(options, language)
  return translate("Ticket {ticket}. {counter}.", { ticket = ticket, counter = counter })
end

---Returns whether a call is recent, and its counter still waits for that ticket.
---@param line signwright.Line
---@param call signwright.Call
---@return boolean
local function is_wanted(line, call)
  local visit = line.serving[call.counter]
  return visit ~= nil and visit.ticket == call.ticket and now().unix - call.time < MAX_CALL_AGE
end

---Returns an announcer that begins each call only when the one before has been spoken and shown. The
---calls that wait are in the store, so a restart loses none.
---@param options signwright.Queue
---@param change signwright.LineChanger
---@param speaker signwright.Device
---@return fun(line: signwright.Line, call: signwright.Call)
local function speak_in_turn(options, change, speaker)
  ---@type fun(line: signwright.Line)
  local begin_next

  ---@param line signwright.Line
  ---@param call signwright.Call
  local function end_call(line, call)
    local first = line.calls[1]
    -- The queue may have been emptied meanwhile, and another call may have begun.
    if not first or (first.ticket == call.ticket and first.time == call.time) then
      table.remove(line.calls, 1)
      begin_next(line)
    end
  end

  ---@param line signwright.Line
  function begin_next(line)
    while line.calls[1] and not is_wanted(line, line.calls[1]) do
      table.remove(line.calls, 1)
    end
    local call = line.calls[1]
    if not call then
      return options.hall and options.hall:cancel(INTERRUPT_ID)
    end
    -- The call ends when its speech and its time on the sign are both over.
    local unfinished = 2
    local function finish_one()
      unfinished = unfinished - 1
      if unfinished == 0 then
        change(function(later) end_call(later, call) end)
      end
    end
    show(options, line, call, { id = INTERRUPT_ID, duration = MAX_SHOWING_TIME })
    after(options.duration or DEFAULT_DURATION, finish_one)
    speaker:play("chime")
    speaker:say(spoken_text(options, call), function(_, failure)
      if failure then
        log.warn(("the call of %s was not spoken: %s"):format(call.ticket, failure))
      end
      finish_one()
    end)
  end

  change(function(line)
    -- A reload, unlike a restart, leaves the sounds of the call that has begun with the speaker.
    if os.clock() > 0 then
      table.remove(line.calls, 1)
    end
    if line.calls[1] then
      begin_next(line)
    end
  end)
  return function(line, call)
    for index = 2, #line.calls do
      if line.calls[index].ticket == call.ticket and line.calls[index].counter == call.counter then
        return
      end
    end
    table.insert(line.calls, call)
    if #line.calls == 1 then
      begin_next(line)
    end
  end
end

---@param options signwright.Queue
---@param change signwright.LineChanger
---@return signwright.Announcer
function queue_calls.announcer(options, change)
  local speak = options.speaker and speak_in_turn(options, change, options.speaker)
  return function(line, visit)
    ---@type signwright.Call
    local call = { ticket = visit.ticket, counter = visit.counter or "", time = now().unix }
    line.recent = with_call(line.recent, call, MAX_RECENT_CALLS)
    emit("queue.called", { ticket = call.ticket, counter = call.counter, service = visit.service })
    if speak then
      speak(line, call)
    else
      show(options, line, call, { duration = options.duration or DEFAULT_DURATION })
    end
  end
end

return queue_calls
