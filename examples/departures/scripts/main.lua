local feed = require("signwright.poll") { url = "http://127.0.0.1:7446/api/store/sample", key = "feed", every = "30s" }
local board = require("signwright.board").table { font = "6x10", columns = {
  { color = "yellow" }, { scroll = true }, { align = "right", color = "green" },
}, rows = function(now)
  local rows = {}
  for _, bus in ipairs(feed().departures) do
    local left = assert(time.parse(bus.expected)).unix_minute - now.unix_minute
    if left >= 0 and #rows < 3 then rows[#rows + 1] = { bus.line, bus.to, left > 0 and left .. " min" or "due" } end
  end
  return rows
end }
sign("stop"):playlist { function(c, now)
  local _, minutes_old = feed()
  if minutes_old and minutes_old < 3 then return board(c, now) end
  c:text("No live times. Please see the timetable.", { font = "6x10", wrap = true, align = "center", color = "amber" })
end }
