-- A table of rows and columns, such as departures or prices.

local options = require("signwright.options")

local board = {}

local FONTS = { "16x32", "12x24", "10x20", "8x16-bold", "6x12", "6x10", "5x7" }

---@class signwright.BoardColumn
---@field align? "left"|"center"|"right"
---@field color? signwright.Color

---@class signwright.Board
---@field rows signwright.Text[][]|fun(now: signwright.Time): signwright.Text[][]?
---@field header? signwright.Text[] stays above every page
---@field header_color? signwright.Color
---@field columns? signwright.BoardColumn[]
---@field font? string default: the largest in which all rows fit
---@field page_time? integer seconds for each page, where the rows need more than one; default 5

---The width of each column's widest cell, the sum of those with their gaps, a row's height, and the gap.
---@param c signwright.Canvas
---@param rows signwright.Text[][]
---@param font string
---@return integer[], integer, integer, integer
local function measure(c, rows, font)
  local gap, height = c:measure(" ", { font = font })
  local widths, total = {}, -gap
  for _, row in ipairs(rows) do
    for column, cell in ipairs(row) do
      local width, tall = c:measure(cell, { font = font })
      widths[column], height = math.max(widths[column] or 0, width), math.max(height, tall)
    end
  end
  for _, width in ipairs(widths) do
    total = total + width + gap
  end
  return widths, total, height, gap
end

---@param table_options signwright.Board
---@return signwright.Draw
function board.table(table_options)
  local given = options.check("board.table", table_options, "rows header header_color columns font page_time")
  for _, column in ipairs(given.columns or {}) do
    options.check("board.table: columns", column, "align color")
  end
  return function(c, now)
    local body = options.value(given.rows, now) or {}
    local head = given.header and 1 or 0
    local rows = table.move(body, 1, #body, 1 + head, { given.header })
    local font, widths, total, height, gap
    for _, name in ipairs(given.font and { given.font } or FONTS) do
      font, widths, total, height, gap = name, measure(c, rows, name)
      if total <= c.width and height * #rows <= c.height then
        break
      end
    end
    if #widths == 0 then
      return
    end

    -- The widest column takes up the slack, or gives way.
    local widest = 1
    for column, width in ipairs(widths) do
      widest = width > widths[widest] and column or widest
    end
    ---@type (integer|string)[]
    local sizes = table.move(widths, 1, #widths, 1, {})
    sizes[widest] = "*"

    local per_page = math.min(#body, math.max(1, c.height // height - head))
    local pages = #body > 0 and (#body + per_page - 1) // per_page or 1
    local first = pages > 1 and now.unix // (given.page_time or 5) % pages * per_page or 0
    for line, strip in ipairs { c:rows(per_page + head) } do
      local is_header = line <= head
      local row = is_header and given.header or body[first + line - head] or {}
      for column, place in ipairs { strip:columns(sizes, { gap = gap }) } do
        local style = given.columns and given.columns[column] or {}
        local color = is_header and given.header_color or style.color
        local look = { font = font, align = style.align, valign = "middle", color = color, ellipsis = true }
        place:text(row[column] or "", look)
      end
    end
  end
end

return board
