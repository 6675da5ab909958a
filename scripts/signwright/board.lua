-- Draws a table of rows and columns, such as departures or prices.

local options = require("signwright.options")

local board = {}

-- The fonts to try, from the largest to the smallest.
local FONTS = { "16x32", "12x24", "10x20", "8x16-bold", "6x12", "6x10", "5x7" }
local DEFAULT_PAGE_TIME = 5
-- A font is small enough if a column that scrolls has room for this many of its characters.
local MIN_SCROLLING_CHARACTERS = 8
-- At the default speed, text scrolls this many pixels a second, and rests this long at its two ends.
local PIXELS_A_SECOND, RESTS = 35, 2

---@class signwright.BoardColumn
---@field align? "left"|"center"|"right"
---@field color? signwright.Color
---@field scroll? boolean Moves a cell that is too long for the column, instead of cutting it short.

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
---@field least_width integer The same, if each column that scrolls is as narrow as it may be.
---@field row_height integer

---@param columns signwright.BoardColumn[]
---@param column integer
---@return boolean
local function scrolls(columns, column)
  local style = columns[column]
  return style ~= nil and style.scroll == true
end

---@param c signwright.Canvas
---@param rows signwright.Text[][]
---@param columns signwright.BoardColumn[]
---@param font string
---@return signwright.BoardLayout
local function measure(c, rows, columns, font)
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
  local least_width = total_width
  for column, width in ipairs(widths) do
    total_width = total_width + width
    least_width = least_width + (scrolls(columns, column) and math.min(width, MIN_SCROLLING_CHARACTERS * gap) or width)
  end
  return {
    font = font,
    widths = widths,
    gap = gap,
    total_width = total_width,
    least_width = least_width,
    row_height = row_height,
  }
end

---Returns the layout in the first of `fonts` in which all rows fit, or else in the last.
---@param c signwright.Canvas
---@param rows signwright.Text[][]
---@param columns signwright.BoardColumn[]
---@param fonts string[]
---@return signwright.BoardLayout
local function choose_layout(c, rows, columns, fonts)
  ---@type signwright.BoardLayout
  local layout
  for _, font in ipairs(fonts) do
    layout = measure(c, rows, columns, font)
    if layout.least_width <= c.width and layout.row_height * #rows <= c.height then
      break
    end
  end
  return layout
end

---Returns the sizes for `c:columns`. To make the table fill the canvas, the columns that scroll grow or
---shrink, each in proportion to its width. If none scrolls, the widest column does. If that would leave
---too little of them, all columns shrink.
---@param layout signwright.BoardLayout
---@param columns signwright.BoardColumn[]
---@param room integer
---@return (integer|string)[]
local function column_sizes(layout, columns, room)
  local widths = layout.widths
  ---@type table<integer, boolean>
  local is_flexible = {}
  local widest = 1
  for column, width in ipairs(widths) do
    is_flexible[column] = scrolls(columns, column) or nil
    if width > widths[widest] then
      widest = column
    end
  end
  if not next(is_flexible) then
    is_flexible[widest] = true
  end
  local left_over = room - layout.total_width
  for column, width in ipairs(widths) do
    left_over = left_over + (is_flexible[column] and width or 0)
  end
  local is_cramped = layout.total_width > room and left_over < layout.gap

  ---@type (integer|string)[]
  local sizes = {}
  for column, width in ipairs(widths) do
    local share = math.min(width, is_cramped and MIN_SCROLLING_CHARACTERS * layout.gap or 1000)
    sizes[column] = (is_cramped or is_flexible[column]) and ("%d*"):format(math.max(1, share)) or width
  end
  return sizes
end

---Returns a draw function for the table. Rows that do not fit at once are shown a page at a time.
---@param table_options signwright.Board
---@return signwright.Draw
function board.table(table_options)
  local given = options.check("board.table", table_options, "rows header header_color columns font page_time")
  local columns = given.columns or {}
  local does_any_scroll = false
  for index, column in ipairs(columns) do
    options.check("board.table: columns", column, "align color scroll")
    if column.scroll ~= nil and type(column.scroll) ~= "boolean" then
      error("board.table: columns: scroll must be true or false", 2)
    end
    does_any_scroll = does_any_scroll or scrolls(columns, index)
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
    local layout = choose_layout(c, all_rows, columns, given.font and { given.font } or FONTS)
    if #layout.widths == 0 then
      return
    end
    local sizes = column_sizes(layout, columns, c.width)

    local rows_per_page = math.min(#body, math.max(1, c.height // layout.row_height - header_rows))
    local pages = #body > 0 and (#body + rows_per_page - 1) // rows_per_page or 1
    local page_time = given.page_time or DEFAULT_PAGE_TIME
    if does_any_scroll then
      -- A page stays until its longest cell has scrolled to its end.
      page_time = math.max(page_time, math.ceil(RESTS + (layout.total_width - c.width) / PIXELS_A_SECOND))
    end
    -- A single page does not read the time, so that it can be a still slide.
    local page = pages > 1 and now.unix // page_time % pages or 0
    for line, row_canvas in ipairs { c:rows(rows_per_page + header_rows) } do
      local is_header = line <= header_rows
      local row = is_header and given.header or body[page * rows_per_page + line - header_rows] or {}
      for column, cell_canvas in ipairs { row_canvas:columns(sizes, { gap = layout.gap }) } do
        local style = columns[column] or {}
        cell_canvas:text(row[column] or "", {
          font = layout.font,
          align = style.align,
          valign = "middle",
          color = is_header and given.header_color or style.color,
          ellipsis = not style.scroll,
          -- With several pages, each pass begins as a page does.
          scroll = style.scroll and (pages == 1 or page_time),
        })
      end
    end
  end
end

return board
