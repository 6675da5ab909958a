-- Declares the playlists and the bells of the entries. Only signwright.announcements uses this module.

local notices_play = {}

-- The engine takes up to 2,000 slides in one playlist.
local SLIDES_IN_PLAYLIST = 1000
local DEFAULT_PULSE = "3s"

---The store has this key for as long as an emergency lasts.
notices_play.ALARM_KEY = "notices.alarm"

---@alias signwright.Ring { entry: signwright.Entry, bell: signwright.Bell }

---@param options signwright.Announcements
---@return signwright.Device[]
function notices_play.speakers(options)
  local speaker = options.speaker --[[@as table?]]
  return speaker and rawget(speaker, "driver") and { speaker } or speaker or {}
end

---@param entry signwright.Entry
---@param options signwright.Announcements
---@return signwright.Slide
local function slide_of(entry, options)
  local cells = entry.cells
  local duration = entry.seconds or options.duration
  return { text = cells.message, color = cells.color, effect = cells.effect, duration = duration }
end

---@param notices signwright.Notices
local function declare_slides(notices)
  ---@type signwright.Target[], table<signwright.Target, signwright.Playlist[]?>
  local targets, playlists = {}, {}
  for _, entry in ipairs(notices.entries) do
    if not entry.fault and not entry.is_over and #entry.slides > 0 then
      local slide = slide_of(entry, notices.options)
      slide.when = entry.slides
      for _, target in ipairs(entry.targets) do
        local own = playlists[target] or {}
        local last = own[#own]
        if not last or #last == SLIDES_IN_PLAYLIST then
          last = { name = ("%s %d"):format(notices.name, #own + 1), priority = notices.options.priority }
          targets[#targets + 1] = #own == 0 and target or nil
          own[#own + 1], playlists[target] = last, own
        end
        last[#last + 1] = slide
      end
    end
  end
  for _, target in ipairs(targets) do
    for _, playlist in ipairs(playlists[target] or {}) do
      target:playlist(playlist)
    end
  end
end

---Returns the bells of the entries, by their times of day.
---@param entries signwright.Entry[]
---@return table<string, signwright.Ring[]>
function notices_play.rings_by_time(entries)
  local by_time = {}
  for _, entry in ipairs(entries) do
    for _, bell in ipairs(not entry.fault and entry.bells or {}) do
      local rings = by_time[bell.time] or {}
      rings[#rings + 1], by_time[bell.time] = { entry = entry, bell = bell }, rings
    end
  end
  return by_time
end

---Calls a device's method. A sound file that has gone must not stop the rest of a bell.
---@param method function
---@param ... any
function notices_play.attempt(method, ...)
  local ok, failure = pcall(method, ...)
  if not ok then
    log.error(log.cause(failure))
  end
end

---Rings the entries that are due at one time. A sound or a relay that several of them have comes once.
---@param rings signwright.Ring[]
---@param options signwright.Announcements
local function ring(rings, options)
  local is_done, speeches = {}, {}
  for _, each in ipairs(rings) do
    local entry = each.entry
    for _, target in ipairs(each.bell.interrupts and entry.cells.message and entry.targets or {}) do
      target:show(slide_of(entry, options))
    end
    for _, speaker in ipairs(entry.sound and not is_done[entry.sound] and notices_play.speakers(options) or {}) do
      is_done[entry.sound or ""] = true
      notices_play.attempt(speaker.play, speaker, entry.sound)
    end
    for _, relay in ipairs(entry.relays) do
      if not is_done[relay] then
        is_done[relay] = true
        notices_play.attempt(relay.device.pulse, relay.device, relay.coil, relay.duration or DEFAULT_PULSE)
      end
    end
    speeches[#speeches + 1] = entry.cells.speak == "yes" and entry.cells.message or nil
  end
  for _, speaker in ipairs(notices_play.speakers(options)) do
    for _, speech in ipairs(speeches) do
      notices_play.attempt(speaker.say, speaker, speech)
    end
  end
end

---Returns those of the `rings` that are due on a date.
---@param rings signwright.Ring[]
---@param date signwright.Time
---@return signwright.Ring[]
function notices_play.due(rings, date)
  local due = {}
  for _, each in ipairs(rings) do
    -- A row may list a time twice.
    local is_repeat = #due > 0 and due[#due].entry == each.entry
    due[#due + 1] = not is_repeat and date:within(each.bell.when) and each or nil
  end
  return due
end

---Declares all that the entries play. Call this in a section.
---@param notices signwright.Notices
function notices_play.declare(notices)
  declare_slides(notices)
  for clock, rings in pairs(notices_play.rings_by_time(notices.entries)) do
    local hour, minute, second = (clock .. ":00"):match("^(%d+):(%d+):(%d+)")
    cron(("%s %s %s * * *"):format(second, minute, hour), function(date)
      local due = notices_play.due(rings, date)
      if #due > 0 and store.get(notices_play.ALARM_KEY) then
        log.info(("the bell at %s is left out, because of the emergency"):format(clock))
      else
        ring(due, notices.options)
      end
    end)
  end
end

return notices_play
