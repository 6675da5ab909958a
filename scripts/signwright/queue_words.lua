-- Puts the queue's English phrases into a language. Only signwright.queue uses this module.

local phrases = require("signwright.queue_phrases")
local words = require("signwright.words")

local queue_words = {}

---For each built-in language, the words for each English phrase.
---@type table<string, table<string, string>?>
local BUILT_IN = {}
for _, language in ipairs(words.LANGUAGES) do
  BUILT_IN[language] = words.built_in(language, phrases.notices, phrases.others)
end

---Returns the site's own words and the built-in ones. A language such as "de-CH" has those of "de" built in.
---@param options signwright.Queue
---@param language string
---@return table<string, string>?, table<string, string>?
local function words_of(options, language)
  return (options.words or {})[language], BUILT_IN[language:match("^%a*")]
end

---@param options signwright.Queue
---@param language string
---@return signwright.Translator
function queue_words.translator(options, language)
  return words.translator(words_of(options, language))
end

---Returns the first of the site's `languages`, or else that of its locale if there are words for that.
---@param options signwright.Queue
---@return string
function queue_words.site_language(options)
  local language = options.languages and options.languages[1] or words.locale() or "en"
  local own, built_in = words_of(options, language)
  return (own or built_in) and language or "en"
end

---Returns `chosen` if that is one of the site's languages, and otherwise the site's own.
---@param options signwright.Queue
---@param chosen any
---@return string
function queue_words.kiosk_language(options, chosen)
  for _, language in ipairs(options.languages or {}) do
    if language == chosen then
      return language
    end
  end
  return queue_words.site_language(options)
end

---Returns what a language calls itself, which is its word for the phrase "English".
---@param options signwright.Queue
---@param language string
---@return string
function queue_words.language_name(options, language)
  local own, built_in = words_of(options, language)
  return own and own.English or built_in and built_in.English or language
end

---Returns what a counter is called, such as "Counter 3".
---@param options signwright.Queue
---@param language string
---@param name string
---@return string
function queue_words.counter_label(options, language, name)
  local translate = queue_words.translator(options, language)
  for _, counter in ipairs(options.counters) do
    if counter.name == name and counter.label then
      return translate(counter.label)
    end
  end
  if options.counter_word then
    return translate(options.counter_word) .. " " .. name
  end
  return translate("Counter {name}", { name = name })
end

---Returns the phrases that a site can give words for: the queue's own, and those in its options.
---@param options signwright.Queue
---@return table<any, any>
local function known_phrases(options)
  local known = {}
  for phrase in pairs(BUILT_IN.en or {}) do
    known[phrase] = true
  end
  for _, key in ipairs { "title", "ticker", "idle", "counter_word" } do
    known[options[key] or key] = true
  end
  for _, service in ipairs(options.services) do
    known[service.name or service.prefix] = true
  end
  for _, counter in ipairs(options.counters) do
    known[counter.label or "Counter"] = true
  end
  return known
end

---Returns what is wrong with the options `languages` and `words`, if anything is. It warns of words
---that would never be used.
---@param options signwright.Queue
---@return string?
function queue_words.check(options)
  local languages, all_words = options.languages or { "en" }, options.words or {}
  if type(languages) ~= "table" or #languages == 0 then
    return 'languages must be a list, such as { "en", "es" }'
  end
  local known = known_phrases(options)
  local wrong_words = 'words must have a table of texts for each language, such as { de = { Cash = "Kasse" } }'
  for language, own in pairs(type(all_words) == "table" and all_words or { false }) do
    for phrase, text in pairs(type(own) == "table" and own or { false }) do
      if type(text) ~= "string" then
        return wrong_words
      elseif not known[phrase] and type(options.ticker) ~= "function" then
        log.warn(("queue: words.%s has %q, which is none of the queue's phrases"):format(language, phrase))
      end
    end
  end
  for _, language in ipairs(languages) do
    local own, built_in = words_of(options, tostring(language))
    if not own and not built_in then
      local built_in_names = table.concat(words.LANGUAGES, ", ")
      return ("the language %q needs an entry in words; built in are %s"):format(tostring(language), built_in_names)
    end
  end
end

return queue_words
