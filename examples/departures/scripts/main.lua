local feed = require("signwright.poll") { url = "http://127.0.0.1:7446/api/store/sample", key = "feed", every = "30s",
  read = function(body) return json.decode(body).departures end }
local board = require("signwright.board")
local columns = { { color = "yellow" }, { scroll = true }, { align = "right", color = "green" } }

sign("stop"):playlist { function(c, now)
  local rows, buses, minutes_old = {}, feed()
  for _, bus in ipairs(buses and minutes_old < 3 and buses or {}) do
    local leaves = time.parse(bus.expected)
    local left = leaves and leaves.unix_minute - now.unix_minute or -1
    if left >= 0 and #rows < 3 then
      rows[#rows + 1] = { bus.line or "", bus.to or "", left > 0 and left .. " min" or "due" }
    end
  end
  if #rows > 0 then return board.table { font = "6x10", columns = columns, rows = rows }(c, now) end
  c:text("No live times. Please see the timetable.", { font = "6x10", wrap = true, align = "center", color = "amber" })
end }
