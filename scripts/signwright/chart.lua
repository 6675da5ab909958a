-- Draws numbers as a progress bar or as a small line chart.

local options = require("signwright.options")

local chart = {}

---Writes `label` above the chart, or beside it on a low sign, and returns the canvas that is left.
---@param c signwright.Canvas
---@param label signwright.Text?
---@param color signwright.Color?
---@return signwright.Canvas
local function draw_label(c, label, color)
  if not label then
    return c
  end
  local label_canvas, rest
  if c.height >= 20 or c.colors == "text" then
    label_canvas, rest = c:rows { "*", "*" }
  else
    local label_width = c:region(0, 0, c.width // 2, c.height):measure(label)
    label_canvas, rest = c:columns({ label_width, "*" }, { gap = 1 })
  end
  label_canvas:text(label, { valign = "middle", color = color })
  return rest
end

---@class signwright.Progress
---@field value number|fun(now: signwright.Time): number?
---@field min? number Default: 0.
---@field max? number Default: 100.
---@field label? signwright.Text|fun(now: signwright.Time): signwright.Text
---@field color? signwright.Color The colour of the bar. Default: green.
---@field label_color? signwright.Color The colour of the label and of the bar's outline.

---Returns a draw function for a bar that fills as `value` goes from `min` to `max`.
---@param bar signwright.Progress
---@return signwright.Draw
function chart.progress(bar)
  bar = options.check("chart.progress", bar, "value min max label color label_color")
  ---@param c signwright.Canvas
  ---@param now signwright.Time
  return function(c, now)
    local min, max = bar.min or 0, bar.max or 100
    local share = max > min and ((options.value(bar.value, now) or min) - min) / (max - min) or 0
    share = share > 0 and math.min(share, 1) or 0
    c = draw_label(c, options.value(bar.label, now), bar.label_color)
    if c.colors == "text" then
      local filled = math.floor(share * c.width + 0.5)
      return c:text(("#"):rep(filled) .. ("."):rep(c.width - filled))
    end
    c = c:rows(1, { padding = c.height >= 12 and 1 or 0 })
    c:rect(0, 0, c.width, c.height, bar.label_color)
    c:rect(2, 2, share * (c.width - 4) + 0.5, c.height - 4, { fill = bar.color or "green" })
  end
end

---@class signwright.Sparkline
---@field values number[]|fun(now: signwright.Time): number[]?
---@field min? number Default: the smallest value.
---@field max? number Default: the largest value.
---@field fill? signwright.Color|boolean Fills the area below the line. `true` uses the line's colour.
---@field label? signwright.Text|fun(now: signwright.Time): signwright.Text
---@field color? signwright.Color The colour of the line. Default: green.
---@field label_color? signwright.Color

---Returns a draw function for a line through `values`, from left to right.
---@param line signwright.Sparkline
---@return signwright.Draw
function chart.sparkline(line)
  line = options.check("chart.sparkline", line, "values min max fill label color label_color")
  ---@param c signwright.Canvas
  ---@param now signwright.Time
  return function(c, now)
    c = draw_label(c, options.value(line.label, now), line.label_color)
    local all = options.value(line.values, now) or {}
    -- Each value needs a column of pixels, so only the last `c.width` of them are drawn.
    local values = table.move(all, math.max(1, #all - c.width + 1), #all, 1, {})
    if #values == 0 then
      return
    end
    local min = line.min or math.min(table.unpack(values))
    local max = line.max or math.max(table.unpack(values))
    ---@type [number, number][]
    local points = {}
    for index, value in ipairs(values) do
      local share = max > min and math.max(0, math.min(1, (value - min) / (max - min))) or 0.5
      local along = (index - 1) / math.max(1, #values - 1)
      points[index] = { along * (c.width - 1) + 0.5, (1 - share) * (c.height - 1) + 0.5 }
    end
    local fill = line.fill == true and (line.color or "green") or line.fill
    if fill then
      for index, to in ipairs(points) do
        local from = points[index - 1] or to
        c:polygon({ from, to, { to[1], c.height }, { from[1], c.height } }, { fill = fill })
      end
    end
    for index, to in ipairs(points) do
      local from = points[index - 1] or to
      c:line(from[1], from[2], to[1], to[2], line.color or "green")
    end
  end
end

return chart
