-- The events take, next, recall, skip and call come from the console, HTTP, MQTT or a button.
require("signwright.queue") {
  hall = sign("hall"),
  services = {
    { prefix = "A", name = "Reception" },
    { prefix = "B", name = "Blood tests" },
  },
  counters = {
    { name = "1", sign = sign("counter1") },
    { name = "2", sign = sign("counter2"), services = { "B" } },
  },
  last = 99,
  reset = "04:00",
}
