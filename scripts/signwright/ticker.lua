-- Makes a slide whose items scroll across a sign or a zone, one after another.

local options = require("signwright.options")

-- A slide's text may be this long. The items past it are left out.
local MAX_CHARACTERS = 4000

---Returns the number of characters in an item.
---@param item any
---@return integer
local function length_of(item)
  local text = tostring(type(item) == "table" and item.text or item)
  return utf8.len(text) or #text
end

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
    local spans, characters = {}, 0
    local separator = given.separator or " * "
    for index, item in ipairs(options.value(given.items, now) or given) do
      characters = characters + length_of(item) + (index > 1 and length_of(separator) or 0)
      if index > 1 and characters > MAX_CHARACTERS then
        break
      elseif index > 1 then
        spans[#spans + 1] = { text = separator, color = given.separator_color }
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
