-- Declares the page `notices`: its frame with the tabs and the emergencies, and its events. Only
-- signwright.announcements uses this module.

local notices_alarm = require("signwright.notices_alarm")
local notices_entries = require("signwright.notices_entries")
local notices_events = require("signwright.notices_events")
local notices_form = require("signwright.notices_form")
local notices_page_changes = require("signwright.notices_page_changes")
local notices_page_files = require("signwright.notices_page_files")
local notices_page_list = require("signwright.notices_page_list")
local notices_page_week = require("signwright.notices_page_week")
local notices_page_year = require("signwright.notices_page_year")
local notices_play = require("signwright.notices_play")
local notices_words = require("signwright.notices_words")
local words = require("signwright.words")

local notices_page = {}

---What the page's functions and its events' handlers have to work with.
---@class signwright.NoticesView
---@field notices signwright.Notices
---@field translate signwright.Translator
---@field sign_names string[] The names of the signs that the notices are for.
---@field targets table<string, signwright.Target?> The sign or the zone for each of those names.
---@field is_bell fun(entry: signwright.Entry): boolean
---@field choices table<string, string?>
---@field now signwright.Time

---@type { name: string, title: string, parts: fun(view: signwright.NoticesView): signwright.Parts }[]
local TABS = {
  { name = "notices", title = "Notices", parts = notices_page_list.notices },
  { name = "bells", title = "Bells", parts = notices_page_list.bells },
  { name = "week", title = "Week", parts = notices_page_week.parts },
  { name = "year", title = "Terms", parts = notices_page_year.parts },
  { name = "files", title = "Files", parts = notices_page_files.parts },
  { name = "changes", title = "Changes", parts = notices_page_changes.parts },
}

---@param entry signwright.Entry
---@return boolean
local function is_bell(entry)
  local cell = entry.cells.time
  return cell and not cell:find("[%a-]") or (not entry.fault and #entry.slides == 0 and #entry.bells > 0)
end

---@param view signwright.NoticesView
---@return signwright.Part|false
local function alarm_banner(view)
  local alarm, translate = notices_alarm.current(), view.translate
  if not alarm then
    return false
  end
  local raised = time.at(alarm.unix or 0):format("%H:%M")
  local since = translate("{name}: on every sign since {time}", { name = alarm.name, time = raised })
  local confirm = translate("End the emergency, and give the all-clear?")
  return {
    tone = "error",
    card = {
      { heading = since },
      { text = alarm.text, size = "large" },
      { button = translate("All clear"), event = "notices.clear", confirm = confirm, tone = "main", size = "large" },
    },
  }
end

---@param view signwright.NoticesView
---@param current string The name of the tab that is open.
---@return signwright.Part
local function navigation(view, current)
  local buttons = {}
  for index, tab in ipairs(TABS) do
    local choose = {
      tab = index > 1 and tab.name, edit = false, period = false, page = false, find = false, ahead = false,
    }
    buttons[index] = { button = view.translate(tab.title), choose = choose, selected = tab.name == current }
  end
  for _, emergency in ipairs(view.notices.options.emergencies or {}) do
    buttons[#buttons + 1] = {
      button = "⚠ " .. emergency.name,
      event = "notices.alarm",
      data = { name = emergency.name },
      confirm = view.translate("Put this on every sign and speaker now?") .. "\n\n" .. emergency.text,
      tone = "error",
    }
  end
  return { row = buttons }
end

---@param view signwright.NoticesView
---@return signwright.Parts
local function parts_of(view)
  local tab = assert(TABS[1])
  for _, each in ipairs(TABS) do
    tab = each.name == view.choices.tab and each or tab
  end
  local parts = { alarm_banner(view), navigation(view, tab.name) }
  local own = view.choices.edit and notices_form.parts(view) or tab.parts(view)
  table.move(own, 1, #own, #parts + 1, parts)
  for _, speaker in ipairs(notices_play.speakers(view.notices.options)) do
    parts[#parts + 1] = { sound = speaker.name }
  end
  return parts
end

local is_declared = false

---@param notices signwright.Notices
---@param section signwright.Section?
function notices_page.declare(notices, section)
  if is_declared or not section then
    error("announcements.load: only one call can have the page, and it must be at a script's top level", 3)
  end
  is_declared = true
  local options, targets, speakers = notices.options, {}, {}
  for _, target in ipairs(notices.targets) do
    targets[notices_entries.sign_name(target)] = target
  end
  for index, speaker in ipairs(notices_play.speakers(options)) do
    speakers[index] = speaker.name
  end
  local translate, sign_names = notices_words.translator(options), notices_entries.names_of(targets)
  ---@param choices table<string, string?>
  ---@return signwright.NoticesView
  local function view_for(choices)
    return {
      notices = notices, translate = translate, sign_names = sign_names, targets = targets, is_bell = is_bell,
      choices = choices, now = now(),
    }
  end
  local events = notices_events.declare(view_for, section)
  http.page("notices", {
    title = options.title or translate("Notices and bells"),
    logo = options.logo,
    color = options.color,
    language = words.with_region(notices_words.language(options)),
    words = words.for_browser(translate),
    events = { "notices.alarm", "notices.clear", table.unpack(events) },
    uploads = { "notices.upload" },
    signs = sign_names,
    speakers = speakers,
    parts = function(choices) return parts_of(view_for(choices)) end,
  })
end

return notices_page
