require("signwright.queue") {
  services = {
    { prefix = "A", name = "Kasse", weight = 5, minutes = 2 },
    { prefix = "B", name = "Beratung", weight = 2, minutes = 10 },
    { prefix = "C", name = "Post" },
    { prefix = "P", name = "Termin", priority = 1 },
  },
  counters = { { name = "1" }, { name = "2", services = { "A" } }, { name = "3", services = { "B", "P" } } },
  hall = sign("hall"),
  printer = { device("left"), device("right") },
  speaker = device("speaker"),
  open = { from = "08:00", to = "18:00" },
}

for _, name in ipairs { "queue.taken", "queue.called" } do
  on(name, function(data) store.set("last." .. name, data) end)
end
