-- The page for a television in the hall. Only signwright.queue uses this module.

local queue_words = require("signwright.queue_words")
local value_of = require("signwright.options").value

---@param view signwright.QueueView
---@return signwright.Parts
local function parts(view)
  local options, translate = view.options, view.translate
  local current = { { heading = translate(options.idle or "Welcome"), size = "large" } }
  local earlier = {}
  for index, call in ipairs(view.line.shown) do
    local label = queue_words.counter_label(options, view.language, call[2])
    if index == 1 then
      current = { { value = call[1], size = "huge" }, { heading = label, size = "large" } }
    else
      table.insert(earlier, { call[1], label })
    end
  end
  local ticker = value_of(options.ticker, view.now)
  return {
    { grow = 1, row = {
      { card = current, tone = "main" },
      #earlier > 0 and { card = { { table = earlier, size = "large" } } },
    } },
    { row = {
      { ticker = ticker and translate(ticker) or "" },
      options.speaker ~= nil and { sound = options.speaker.name, grow = 0 },
      { clock = true, size = "large", grow = 0 },
    } },
  }
end

---@type signwright.QueuePage
return { name = "board", title = "Calls", parts = parts, screen = true, background = "#161b22", has_sound = true }
