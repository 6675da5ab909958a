require("signwright.queue") {
  title = "Harbour Bank", logo = "images/logo.png", color = "#0a5c6b",
  services = {
    { prefix = "A", name = "Cash and payments", weight = 3, minutes = 3 },
    { prefix = "B", name = "Accounts and loans", weight = 1, minutes = 12 },
    { prefix = "P", name = "Appointments", priority = 1 },
  },
  counters = {
    { name = "1", sign = sign("counter1"), services = { "A" } },
    { name = "2", sign = sign("counter2") },
    { name = "3", sign = sign("counter3"), services = { "B", "P" } },
  },
  hall = sign("hall"), printer = device("printer"), speaker = device("speaker"),
  -- open = { days = "mon-fri", from = "09:00", to = "16:30" },
  ticker = "Please have your card or your ID ready.",
  languages = { "en", "es" },
  words = { es = {
    ["Cash and payments"] = "Caja y pagos", ["Accounts and loans"] = "Cuentas y préstamos", Appointments = "Citas",
  } },
}
