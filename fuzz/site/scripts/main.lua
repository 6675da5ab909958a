-- Hands an event's data to each parser that a script can reach.
local cells, hall = require("signwright.cells"), sign("hall")
on("text", function(text)
  local first, rest = text:match("^([^\n]*)\n?(.*)")
  for _, read in pairs(cells) do pcall(read, first) end
  pcall(csv.parse, text)
  pcall(os.date, first)
  pcall(string.find, rest, first)
  pcall(string.gsub, rest, first, "")
end)
on("slide", function(slide) hall:show(slide) end)
on("call", function(call)
  hall:show { id = "call", draw = function(c) c[call[1]](c, table.unpack(call, 2)) end }
end)
