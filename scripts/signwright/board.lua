-- Draws a table of rows and columns, such as departures or prices.

local options = require("signwright.options")

local board = {}

-- The fonts to try, from the largest to the smallest.
local FONTS = { "16x32", "12x24", "10x20", "8x16-bold", "6x12", "6x10", "5x7" }
local DEFAULT_PAGE_TIME = 5

---@class signwright.BoardColumn
---@field align? "left"|"center"|"right"
---@field color? signwright.Color

---@class signwright.Board
---@field rows signwright.Text[][]|fun(now: signwright.Time): signwright.Text[][]?
---@field header? signwright.Text[] A row that stays at the top of every page.
---@field header_color? signwright.Color
---@field columns? signwright.BoardColumn[]
---@field font? string Default: the largest in which all rows fit.
---@field page_time? integer The seconds for each page, if the rows need more than one. Default: 5.

---The room that a table's rows take in one font.
---@class signwright.BoardLayout
---@field font string
---@field widths integer[] The width of each column's widest cell.
---@field gap integer The gap between two columns, which is the width of a space.
---@field total_width integer The width of all columns and the gaps between them.
---@field row_height integer

---@param c signwright.Canvas
---@param rows signwright.Text[][]
---@param font string
---@return signwright.BoardLayout
local function measure(c, rows, font)
  local gap, row_height = c:measure(" ", { font = font })
  ---@type integer[]
  local widths = {}
  for _, row in ipairs(rows) do
    for column, cell in ipairs(row) do
      local width, height = c:measure(cell, { font = font })
      widths[column] = math.max(widths[column] or 0, width)
      row_height = math.max(row_height, height)
    end
  end
  local total_width = gap * (#widths - 1)
  for _, width in ipairs(widths) do
    total_width = total_width + width
  end
  return { font = font, widths = widths, gap = gap, total_width = total_width, row_height = row_height }
end

---Returns the layout in the first of `fonts` in which all rows fit, or else in the last.
---@param c signwright.Canvas
---@param rows signwright.Text[][]
---@param fonts string[]
---@return signwright.BoardLayout
local function choose_layout(c, rows, fonts)
  ---@type signwright.BoardLayout
  local layout
  for _, font in ipairs(fonts) do
    layout = measure(c, rows, font)
    if layout.total_width <= c.width and layout.row_height * #rows <= c.height then
      break
    end
  end
  return layout
end

---Returns the sizes for `c:columns`. The widest column grows or shrinks to make the table fill the canvas.
---@param widths integer[]
---@return (integer|string)[]
local function column_sizes(widths)
  ---@type (integer|string)[]
  local sizes = {}
  local widest = 1
  for column, width in ipairs(widths) do
    sizes[column] = width
    if width > widths[widest] then
      widest = column
    end
  end
  sizes[widest] = "*"
  return sizes
end

---Returns a draw function for the table. Rows that do not fit at once are shown a page at a time.
---@param table_options signwright.Board
---@return signwright.Draw
function board.table(table_options)
  local given = options.check("board.table", table_options, "rows header header_color columns font page_time")
  for _, column in ipairs(given.columns or {}) do
    options.check("board.table: columns", column, "align color")
  end
  ---@param c signwright.Canvas
  ---@param now signwright.Time
  return function(c, now)
    local body = options.value(given.rows, now) or {}
    local header_rows = given.header and 1 or 0
    local all_rows = { given.header }
    for index = 1, #body do
      all_rows[header_rows + index] = body[index]
    end
    local layout = choose_layout(c, all_rows, given.font and { given.font } or FONTS)
    if #layout.widths == 0 then
      return
    end
    local sizes = column_sizes(layout.widths)

    local rows_per_page = math.min(#body, math.max(1, c.height // layout.row_height - header_rows))
    local pages = #body > 0 and (#body + rows_per_page - 1) // rows_per_page or 1
    -- A single page does not read the time, so that it can be a still slide.
    local page = pages > 1 and now.unix // (given.page_time or DEFAULT_PAGE_TIME) % pages or 0
    for line, row_canvas in ipairs { c:rows(rows_per_page + header_rows) } do
      local is_header = line <= header_rows
      local row = is_header and given.header or body[page * rows_per_page + line - header_rows] or {}
      for column, cell_canvas in ipairs { row_canvas:columns(sizes, { gap = layout.gap }) } do
        local style = given.columns and given.columns[column] or {}
        cell_canvas:text(row[column] or "", {
          font = layout.font,
          align = style.align,
          valign = "middle",
          color = is_header and given.header_color or style.color,
          ellipsis = true,
        })
      end
    end
  end
end

return board
