-- What the hall's sign and the counters' signs show. Only signwright.queue uses this module.

local board = require("signwright.board")
local queue_state = require("signwright.queue_state")
local queue_words = require("signwright.queue_words")

local queue_signs = {}

-- The size of a character in the smallest font.
local SMALLEST_WIDTH, SMALLEST_HEIGHT = 4, 6
local MAX_SCALE = 32
-- The fonts for a ticket's number. If two make it equally tall, the earlier font is taken.
local FONTS = { "16x32", "12x24", "10x20", "8x16-bold", "6x12", "6x10", "5x7", "4x6" }

---Returns the font and the scale in which `text` is tallest within this room.
---@param c signwright.Canvas
---@param text string
---@param width integer
---@param height integer
---@return signwright.TextOptions
function queue_signs.largest_style(c, text, width, height)
  local best, best_height = { font = "4x6" }, 0
  for _, font in ipairs(FONTS) do
    local own_width, own_height = c:measure(text, { font = font })
    local scale = math.min(width // math.max(1, own_width), height // own_height, MAX_SCALE)
    if scale * own_height > best_height then
      best, best_height = { font = font, scale = scale }, scale * own_height
    end
  end
  return best
end

---Returns the language of the signs, which stay in English unless the site lists its languages.
---@param options signwright.Queue
---@return string
local function sign_language(options)
  return options.languages and options.languages[1] or "en"
end

---Returns what a sign calls a counter.
---@param options signwright.Queue
---@param name string
---@return string
local function label_of(options, name)
  return queue_words.counter_label(options, sign_language(options), name)
end

---Returns what `sign` calls a counter beside a ticket, and what goes between the two. A low sign has
---them on one line, and on a narrow one the word gives way to the counter's name.
---@param options signwright.Queue
---@param sign signwright.Sign
---@param name string
---@param ticket string
---@return string, string
local function fitting_label(options, sign, name, ticket)
  local label = label_of(options, name)
  -- A sign with so few rows has character cells, and no fonts.
  if sign.height < SMALLEST_HEIGHT then
    return label, "\n"
  end
  local is_low = sign.height < 2 * SMALLEST_HEIGHT
  local line = is_low and label .. " " .. ticket or label
  return (utf8.len(line) or #line) * SMALLEST_WIDTH > sign.width and name or label, is_low and " " or "\n"
end

---Returns the text with which `hall` shows a call.
---@param options signwright.Queue
---@param hall signwright.Sign
---@param call signwright.Call
---@return signwright.Text
function queue_signs.call_text(options, hall, call)
  local label, between = fitting_label(options, hall, call.counter, call.ticket)
  return { { text = call.ticket, color = "green" }, { text = between .. label } }
end

---Declares the hall's playlist, which lists the latest calls.
---@param options signwright.Queue
---@param hall signwright.Sign
local function declare_hall(options, hall)
  local translate = queue_words.translator(options, sign_language(options))
  ---@type signwright.Text[][]
  local rows = {}
  local draw_calls = board.table {
    columns = { { color = "green" }, { align = "right" } },
    rows = function() return rows end,
  }

  ---@param c signwright.Canvas
  ---@param time signwright.Time
  local function draw(c, time)
    local recent = queue_state.recent_calls()
    if #recent == 0 then
      return c:text(translate(options.idle or "Welcome"), { align = "center", valign = "middle", color = "green" })
    end
    -- On a narrow sign, the word gives way to the counter's name.
    local is_narrow = false
    for _, call in ipairs(recent) do
      is_narrow = is_narrow or c:measure(call[1] .. " " .. label_of(options, call[2]), { font = "5x7" }) > c.width
    end
    rows = {}
    for index, call in ipairs(recent) do
      rows[index] = { call[1], is_narrow and call[2] or label_of(options, call[2]) }
    end
    return draw_calls(c, time)
  end
  hall:playlist { { name = "last calls", draw = draw } }
end

---Declares the playlist of a counter's sign. A sign of pixels gives all its room to the number, and
---names the counter only while nobody is being served.
---@param options signwright.Queue
---@param name string
---@param own_sign signwright.Sign
local function declare_counter(options, name, own_sign)
  local label = label_of(options, name)

  ---@param c signwright.Canvas
  local function draw(c)
    local ticket = store.get("queue.counter." .. name)
    ticket = type(ticket) == "string" and ticket or nil
    if c.colors == "text" then
      local top, bottom = c:rows(2)
      local number = ticket or "-"
      top:text(label, { align = "center", valign = "bottom", ellipsis = true })
      bottom:text(number, { align = "center", scale = c:measure(number, { scale = 2 }) <= c.width and 2 or 1 })
    elseif ticket then
      local style = queue_signs.largest_style(c, ticket, c.width, c.height)
      style.align, style.valign = "center", "middle"
      c:text(ticket, style)
    else
      local fitting, between = fitting_label(options, own_sign, name, "-")
      c:text(fitting .. between .. "-", { align = "center", valign = "middle", shrink = true, ellipsis = true })
    end
  end
  own_sign:playlist { { name = label, draw = draw } }
end

---@param options signwright.Queue
function queue_signs.declare(options)
  if options.hall then
    declare_hall(options, options.hall)
  end
  for _, counter in ipairs(options.counters) do
    if counter.sign then
      declare_counter(options, counter.name, counter.sign)
    end
  end
end

return queue_signs
