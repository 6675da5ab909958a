-- Puts an emergency's message on every sign and speaker until the all-clear. Only
-- signwright.announcements uses this module.
--
-- While an emergency lasts, the store's "notices.alarm" has its settings and its `unix` time. So it goes
-- on as it began, even if the script is changed meanwhile.

local notices_play = require("signwright.notices_play")
local notices_words = require("signwright.notices_words")

local notices_alarm = {}

local KEY = notices_play.ALARM_KEY
-- This is just below the highest priority, so that the all-clear can cut an announcement off.
local PRIORITY = 999999
local DEFAULT_PAUSE = 5
local ALL_CLEAR_SECONDS = 30

---@class signwright.Emergency
---@field name string The text of its button.
---@field text string What the signs show.
---@field say? string|false What the speakers say. Default: the text.
---@field sound? string|false What the speakers play before that. Default: "chime".
---@field color? signwright.Color Default: red.
---@field pause? signwright.Duration The pause between two announcements. Default: 5 s.
---@field all_clear? string|false What is shown and said at its end. Default: "All clear".
---@field unix? integer When it was raised.
---@field owner? string The name of the call of `load` that raised it.

---@return signwright.Emergency?
function notices_alarm.current()
  local alarm = store.get(KEY)
  return type(alarm) == "table" and type(alarm.text) == "string" and alarm or nil
end

---@return signwright.Device[]
local function all_speakers()
  local speakers = {}
  for _, each in ipairs(devices()) do
    speakers[#speakers + 1] = each.driver == "speaker" and each or nil
  end
  return speakers
end

---This rises with each emergency that begins to sound, which silences the one before it.
local latest_number = 0

---Announces an emergency on one speaker, again and again. Each step waits for the one before it, so
---that nothing is left in the speaker's line at the all-clear.
---@param speaker signwright.Device
---@param alarm signwright.Emergency
---@param number integer
local function announce(speaker, alarm, number)
  ---@param method function
  ---@param argument string|false
  ---@param next_step fun()
  ---@return fun()
  local function step(method, argument, next_step)
    return function()
      if number ~= latest_number or not notices_alarm.current() then
        return
      end
      local ok, failure = true, nil
      if argument then
        ok, failure = pcall(method, speaker, argument, { priority = PRIORITY }, next_step)
      end
      if not ok then
        log.problem(KEY, log.cause(failure))
      end
      if not (ok and argument) then
        next_step()
      end
    end
  end
  local again = function()
    after(alarm.pause or DEFAULT_PAUSE, function() announce(speaker, alarm, number) end)
  end
  local say = step(speaker.say, alarm.say == nil and alarm.text or alarm.say or false, again)
  step(speaker.play, alarm.sound == nil and "chime" or alarm.sound or false, say)()
end

---@param alarm signwright.Emergency
local function sound(alarm)
  for _, each in ipairs(signs()) do
    each:show {
      id = KEY, keep = true, wake = true, priority = PRIORITY, duration = math.huge,
      text = alarm.text, color = alarm.color or "red",
    }
  end
  latest_number = latest_number + 1
  for _, speaker in ipairs(all_speakers()) do
    announce(speaker, alarm, latest_number)
  end
  log.problem("notices.emergency", ("the emergency %q is on, until the all-clear"):format(alarm.name))
end

---Ends the emergency, if there is one.
---@param translate signwright.Translator
local function clear(translate)
  local alarm = notices_alarm.current()
  if not alarm then
    return
  end
  local text = alarm.all_clear ~= false and (alarm.all_clear or translate("All clear"))
  store.set(KEY, nil)
  log.problem(KEY)
  log.problem("notices.emergency")
  for _, each in ipairs(signs()) do
    each:cancel(KEY)
    if text then
      each:show {
        id = KEY, wake = true, priority = PRIORITY, duration = ALL_CLEAR_SECONDS, text = text, color = "green",
      }
    end
  end
  for _, speaker in ipairs(text and all_speakers() or {}) do
    notices_play.attempt(speaker.say, speaker, text, { priority = PRIORITY + 1 })
  end
end

---Declares the events that raise and end an emergency, and takes up one that is under way.
---@param notices signwright.Notices
function notices_alarm.declare(notices)
  local options = notices.options
  local translate = notices_words.translator(options)
  local by_name, names = {}, {}
  for _, emergency in ipairs(options.emergencies or {}) do
    -- A mistake must show now, and not in the emergency.
    for _, each in ipairs(signs()) do
      for _, warning in ipairs(each:preview { text = emergency.text, color = emergency.color }.warnings) do
        log.warn(("the emergency %q on %s: %s"):format(emergency.name, each.name, warning))
      end
    end
    by_name[emergency.name:lower()], names[#names + 1] = emergency, emergency.name
  end
  on("notices.alarm", function(data)
    local name = type(data) == "table" and (data.name or "") or data or ""
    local emergency = by_name[tostring(name):lower()]
      or error(("there is no emergency %q; use one of: %s"):format(name, table.concat(names, ", ")), 0)
    -- A fire panel may send the same event again and again.
    if (notices_alarm.current() or {}).name ~= emergency.name then
      emergency.unix, emergency.owner = now().unix, notices.name
      store.set(KEY, emergency)
      sound(emergency)
    end
  end)
  on("notices.clear", function() clear(translate) end)
  -- Asking for the lists has the script loaded again for a new sign or speaker.
  local alarm = notices_alarm.current()
  if #signs() + #devices() > 0 and alarm then
    sound(alarm)
  end
end

return notices_alarm
