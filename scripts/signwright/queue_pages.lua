-- Declares the queue's four web pages. Only signwright.queue uses this module.

local queue_phrases = require("signwright.queue_phrases")
local queue_state = require("signwright.queue_state")
local queue_words = require("signwright.queue_words")
local words = require("signwright.words")

local queue_pages = {}

---What a page's function has to work with.
---@class signwright.QueueView
---@field options signwright.Queue
---@field line signwright.Line
---@field choices table<string, string?>
---@field now signwright.Time
---@field language string
---@field translate signwright.Translator

---One of the queue's pages.
---@class signwright.QueuePage
---@field name string
---@field title string The title on a site that has none.
---@field parts fun(view: signwright.QueueView): signwright.Parts
---@field events? string[]
---@field remember? string[]
---@field screen? boolean
---@field background? signwright.Color
---@field is_multilingual? boolean A visitor can choose its language.
---@field has_sound? boolean

---@type signwright.QueuePage[]
local PAGES = {
  require("signwright.queue_page_kiosk"),
  require("signwright.queue_page_counter"),
  require("signwright.queue_page_board"),
  (require("signwright.queue_page_report")),
}

---@param options signwright.Queue
function queue_pages.declare(options)
  for _, page in ipairs(PAGES) do
    ---@param choices table<string, string?>
    ---@param time signwright.Time
    ---@return signwright.Parts, signwright.PageLook
    local function parts(choices, time)
      local language = queue_words.kiosk_language(options, page.is_multilingual and choices.language)
      local translate = queue_words.translator(options, language)
      local view = {
        options = options,
        line = queue_state.read(),
        choices = choices,
        now = time,
        language = language,
        translate = translate,
      }
      return page.parts(view), {
        title = translate(options.title or page.title),
        language = words.with_region(language),
        words = words.for_browser(translate, queue_phrases.notices),
      }
    end
    http.page(page.name, {
      title = page.title,
      logo = options.logo,
      color = options.color,
      background = page.background,
      screen = page.screen,
      remember = page.remember,
      events = page.events,
      speakers = page.has_sound and options.speaker and { options.speaker.name } or nil,
      parts = parts,
    })
  end
end

return queue_pages
