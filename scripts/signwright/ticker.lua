-- Items that run across a sign or a zone, one after another.

local options = require("signwright.options")

---@class signwright.Ticker
---@field [integer] signwright.Text the items
---@field items? signwright.Text[]|fun(now: signwright.Time): signwright.Text[] the items, where they change
---@field separator? string default " * "
---@field separator_color? signwright.Color
---@field color? signwright.Color
---@field font? string
---@field speed? number percent
---@field name? string

---@param ticker signwright.Ticker
---@return signwright.Slide
return function(ticker)
  ticker = options.check("ticker", ticker, "items separator separator_color color font speed name")
  return {
    name = ticker.name or "ticker",
    effect = "scroll",
    duration = 1,
    color = ticker.color,
    font = ticker.font,
    speed = ticker.speed,
    text = function(now)
      local spans = {}
      for index, item in ipairs(options.value(ticker.items, now) or ticker) do
        if index > 1 then
          spans[#spans + 1] = { text = ticker.separator or " * ", color = ticker.separator_color }
        end
        spans[#spans + 1] = item
      end
      return spans
    end,
  }
end
