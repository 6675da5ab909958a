-- Numbers as pictures. Each gives a draw function.

local options = require("signwright.options")

local chart = {}

---Writes `label` above the chart, or beside it on a low sign, and returns the room that is left.
---@param c signwright.Canvas
---@param label signwright.Text?
---@param color signwright.Color?
---@return signwright.Canvas
local function labelled(c, label, color)
  if not label then
    return c
  end
  local words, rest
  if c.height >= 20 or c.colors == "text" then
    words, rest = c:rows { "*", "*" }
  else
    words, rest = c:columns({ (c:region(0, 0, c.width // 2, c.height):measure(label)), "*" }, { gap = 1 })
  end
  words:text(label, { valign = "middle", color = color })
  return rest
end

---@class signwright.Progress
---@field value number|fun(now: signwright.Time): number?
---@field min? number default 0
---@field max? number default 100
---@field label? signwright.Text|fun(now: signwright.Time): signwright.Text
---@field color? signwright.Color of the bar; default green
---@field label_color? signwright.Color also of the outline

---@param bar signwright.Progress
---@return signwright.Draw
function chart.progress(bar)
  bar = options.check("chart.progress", bar, "value min max label color label_color")
  return function(c, now)
    local min, max = bar.min or 0, bar.max or 100
    local share = max > min and ((options.value(bar.value, now) or min) - min) / (max - min) or 0
    share = share > 0 and math.min(share, 1) or 0
    c = labelled(c, options.value(bar.label, now), bar.label_color)
    if c.colors == "text" then
      local full = math.floor(share * c.width + 0.5)
      return c:text(("#"):rep(full) .. ("."):rep(c.width - full))
    end
    c = c:rows(1, { padding = c.height >= 12 and 1 or 0 })
    c:rect(0, 0, c.width, c.height, bar.label_color)
    c:rect(2, 2, share * (c.width - 4) + 0.5, c.height - 4, { fill = bar.color or "green" })
  end
end

---@class signwright.Sparkline
---@field values number[]|fun(now: signwright.Time): number[]?
---@field min? number default: the least value
---@field max? number default: the greatest value
---@field fill? signwright.Color|boolean of the area below the line, or true for the line's; default none
---@field label? signwright.Text|fun(now: signwright.Time): signwright.Text
---@field color? signwright.Color default green
---@field label_color? signwright.Color

---@param line signwright.Sparkline
---@return signwright.Draw
function chart.sparkline(line)
  line = options.check("chart.sparkline", line, "values min max fill label color label_color")
  return function(c, now)
    c = labelled(c, options.value(line.label, now), line.label_color)
    local all = options.value(line.values, now) or {}
    -- The newest, with at least a pixel each.
    local values = table.move(all, math.max(1, #all - c.width + 1), #all, 1, {})
    if #values == 0 then
      return
    end
    local min, max = line.min or math.min(table.unpack(values)), line.max or math.max(table.unpack(values))
    local points = {}
    for index, value in ipairs(values) do
      local share = max > min and math.max(0, math.min(1, (value - min) / (max - min))) or 0.5
      local along = (index - 1) / math.max(1, #values - 1)
      points[index] = { along * (c.width - 1) + 0.5, (1 - share) * (c.height - 1) + 0.5 }
    end
    local fill = line.fill == true and (line.color or "green") or line.fill
    for index, to in ipairs(points) do
      local from = points[math.max(1, index - 1)]
      if fill then
        c:polygon({ from, to, { to[1], c.height }, { from[1], c.height } }, { fill = fill })
      end
    end
    for index, to in ipairs(points) do
      local from = points[math.max(1, index - 1)]
      c:line(from[1], from[2], to[1], to[2], line.color or "green")
    end
  end
end

return chart
