-- Turns a character-cell BDF font on standard input into the packed form that README.md describes.

---@class PackedGlyph
---@field code integer
---@field width integer
---@field rows string

local source = io.read("a")
local ascent = assert(math.tointeger(source:match("\nFONT_ASCENT (%d+)")))
local height = ascent + assert(math.tointeger(source:match("\nFONT_DESCENT (%d+)")))

---@param hex string
---@return string
local function byte(hex)
  return string.char(tonumber(hex, 16))
end

-- The code point of each GB2312 code, where the font is in that encoding.
---@type table<integer, integer>?
local unicode
if source:find('\nCHARSET_REGISTRY "GB2312') then
  unicode = {}
  local codes, scratch = {}, os.tmpname()
  local file = assert(io.open(scratch, "wb"))
  for code in source:gmatch("\nENCODING (%d+)") do
    codes[#codes + 1] = math.tointeger(code)
    file:write(string.pack(">I2", codes[#codes] | 0x8080))
  end
  file:close()
  local converted, index = assert(io.popen("iconv -f GB2312 -t UTF-8 " .. scratch)):read("a"), 0
  for _, point in utf8.codes(converted) do
    index = index + 1
    unicode[codes[index]] = point
  end
  assert(index == #codes and os.remove(scratch))
end

---@type PackedGlyph[]
local glyphs = {}
for body in source:gmatch("\nSTARTCHAR (.-)\nENDCHAR") do
  local code = assert(math.tointeger(body:match("\nENCODING (%-?%d+)")))
  local width = assert(math.tointeger(body:match("\nDWIDTH (%d+)")))
  local cell = ("\nBBX %d %d 0 %d\n"):format(width, height, ascent - height)
  assert(body:find(cell, 1, true), "a glyph does not fill its cell: " .. code)
  local rows = body:match("\nBITMAP(.*)"):gsub("%s", ""):gsub("%x%x", byte)
  assert(#rows == (width + 7) // 8 * height)
  code = unicode and unicode[code] or code
  local control = code < 0x20 or (code >= 0x7F and code < 0xA0)
  -- A Chinese font's Greek and Cyrillic are full-width.
  if not control and not (unicode and code < 0x3000) then
    glyphs[#glyphs + 1] = { code = code, width = width, rows = rows }
  end
end
table.sort(glyphs, function(a, b) return a.code < b.code end)

---@type { first: integer, count: integer, width: integer, offset: integer }[]
local runs = {}
local offset = 0
for _, glyph in ipairs(glyphs) do
  local run = runs[#runs]
  if run and run.first + run.count == glyph.code and run.width == glyph.width then
    run.count = run.count + 1
  else
    runs[#runs + 1] = { first = glyph.code, count = 1, width = glyph.width, offset = offset }
  end
  offset = offset + #glyph.rows
end

io.write(string.pack("<BBI2", height, ascent, #runs))
for _, run in ipairs(runs) do
  io.write(string.pack("<I4I4I2I2", run.first, run.offset, run.count, run.width))
end
for _, glyph in ipairs(glyphs) do
  io.write(glyph.rows)
end
