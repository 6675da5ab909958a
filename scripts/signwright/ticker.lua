-- Makes a slide whose items scroll across a sign or a zone, one after another.

local options = require("signwright.options")

---@class signwright.Ticker
---@field [integer] signwright.Text? The items.
---@field items? signwright.Text[]|fun(now: signwright.Time): signwright.Text[] Use this for items that change.
---@field separator? string The text between two items. Default: " * ".
---@field separator_color? signwright.Color
---@field color? signwright.Color
---@field font? string
---@field speed? number In percent. Default: 50.
---@field name? string The slide's name. Default: "ticker".

---Returns the scrolling slide.
---@param ticker signwright.Ticker|signwright.Text[]
---@return signwright.Slide
return function(ticker)
  local given = options.check("ticker", ticker, "items separator separator_color color font speed name")
  ---@cast given signwright.Ticker

  ---Returns the items, with a separator between each two.
  ---@param now signwright.Time
  ---@return signwright.Text
  local function text(now)
    local spans = {}
    for index, item in ipairs(options.value(given.items, now) or given) do
      if index > 1 then
        spans[#spans + 1] = { text = given.separator or " * ", color = given.separator_color }
      end
      spans[#spans + 1] = item
    end
    return spans
  end

  return {
    name = given.name or "ticker",
    effect = "scroll",
    -- A slide waits for its text to scroll past, so this is only the shortest that it can last.
    duration = 1,
    color = given.color,
    font = given.font,
    speed = given.speed,
    text = text,
  }
end
