-- Puts English phrases into a language, for the built-in modules that have pages. A language model wrote
-- the translations.

local words = {}

---Returns a phrase in one language, with each `{name}` replaced by that entry of `values`.
---@alias signwright.Translator fun(phrase: string, values?: table<string, any>): string

---A table of phrases has a row for each, with a column for each of these languages.
words.LANGUAGES = { "en", "de", "fr", "es", "zh" }

---The notices that a page's browser shows by itself.
local BROWSER_PHRASES = {
  {
    "No connection. Trying again…",
    "Keine Verbindung. Neuer Versuch läuft …",
    "Pas de connexion. Nouvel essai…",
    "Sin conexión. Reintentando…",
    "连接已断开，正在重试…",
  },
  {
    "There was no answer. Press again.",
    "Keine Antwort. Bitte noch einmal drücken.",
    "Pas de réponse. Appuyez à nouveau.",
    "No hay respuesta. Pulse de nuevo.",
    "没有响应，请再按一次。",
  },
  {
    "That has not worked. The log has the details.",
    "Das hat nicht geklappt. Näheres steht im Protokoll.",
    "L'opération a échoué. Voir le journal.",
    "No ha funcionado. Consulte el registro.",
    "操作失败，详情见日志。",
  },
  {
    "This page has a fault. The log has the details.",
    "Diese Seite ist gestört. Näheres steht im Protokoll.",
    "Cette page est en panne. Voir le journal.",
    "Esta página tiene un fallo. Consulte el registro.",
    "此页面出错，详情见日志。",
  },
  {
    "This page is not available.",
    "Diese Seite ist nicht verfügbar.",
    "Cette page n'est pas disponible.",
    "Esta página no está disponible.",
    "此页面不可用。",
  },
  {
    "This browser is not signed in.",
    "Dieser Browser ist nicht angemeldet.",
    "Ce navigateur n'est pas identifié.",
    "Este navegador no ha iniciado sesión.",
    "此浏览器尚未登录。",
  },
  { "Sign in", "Anmelden", "S'identifier", "Iniciar sesión", "登录" },
  { "Turn the sound on", "Ton einschalten", "Activer le son", "Activar el sonido", "打开声音" },
  {
    "That file is too large. The limit is 4 MB.",
    "Die Datei ist zu groß. Erlaubt sind 4 MB.",
    "Ce fichier dépasse la limite de 4 Mo.",
    "El archivo supera el límite de 4 MB.",
    "文件太大，上限为 4 MB。",
  },
}

---Returns a language's column. A language such as "de-CH" has that of "de".
---@param language string
---@return integer?
local function column_of(language)
  for column, known in ipairs(words.LANGUAGES) do
    if known == language:match("^%a*") then
      return column
    end
  end
end

---@param language string
---@return boolean
function words.is_built_in(language)
  return column_of(language) ~= nil
end

---Returns a language's words for the browser's phrases and those of the tables, if it is built in.
---@param language string
---@param ... string[][]
---@return table<string, string>?
function words.built_in(language, ...)
  local column, by_phrase = column_of(language), {}
  for _, rows in ipairs(column and { BROWSER_PHRASES, ... } or {}) do
    for _, row in ipairs(rows) do
      by_phrase[row[1]] = row[column]
    end
  end
  return column and by_phrase
end

---@param own table<string, string>? The site's words, which go before the built-in ones.
---@param built_in table<string, string>?
---@return signwright.Translator
function words.translator(own, built_in)
  return function(phrase, values)
    local text = own and own[phrase] or built_in and built_in[phrase] or phrase
    return values and (text:gsub("{(%a+)}", values)) or text
  end
end

---Returns the words that a page's browser needs, with those for any further `phrases`.
---@param translate signwright.Translator
---@param phrases string[][]?
---@return table<string, string>
function words.for_browser(translate, phrases)
  local by_phrase = {}
  for _, rows in ipairs { BROWSER_PHRASES, phrases } do
    for _, row in ipairs(rows) do
      by_phrase[row[1]] = translate(row[1])
    end
  end
  return by_phrase
end

---Returns the language and the region of the site's locale, such as "de" and "CH".
---@return string?, string?
function words.locale()
  -- With no argument, this only asks for the locale. The language server does not know that form.
  ---@diagnostic disable-next-line: missing-parameter
  return (os.setlocale() or ""):match("^(%l+)_(%u%u)")
end

---Adds the locale's region to its language, since that decides how a page writes times and numbers.
---@param language string
---@return string
function words.with_region(language)
  local own, region = words.locale()
  return language == own and language .. "-" .. region or language
end

return words
