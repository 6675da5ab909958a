-- Puts the English phrases of the announcements into the site's language. Only signwright.announcements
-- uses this module.

local words = require("signwright.words")

local notices_words = {}

---Returns the page's language: the one that the options name, or else that of the site's locale.
---@param options signwright.Announcements
---@return string
function notices_words.language(options)
  local language = options.language or words.locale() or "en"
  return (options.words or words.is_built_in(language)) and language or "en"
end

---@param options signwright.Announcements
---@return signwright.Translator
function notices_words.translator(options)
  local language = notices_words.language(options)
  -- An English site need not load the translations.
  local phrases = language ~= "en" and require("signwright.notices_phrases") or {}
  return words.translator(options.words, words.built_in(language, phrases))
end

return notices_words
