local clock = require("signwright.clock").digital { date = "%A", date_color = "green" }
for _, each in ipairs(signs()) do
  each:playlist { { name = "Clock", draw = clock } }
  each:power { days = "mon-fri", from = "07:00", to = "19:00" }
  each:brightness { sunrise = 100, ["sunset+30m"] = 40 }
end

require("signwright.announcements").load(signs(), { "bells.csv", "notices.csv" }, {
  page = true,
  speaker = device("speaker"),
  relays = { yard = { device = device("relays"), coil = 0, duration = "4s" } },
  timetables = { "Normal", "Short day" },
  weeks = { since = "2026-09-07", skip_holidays = true },
  terms = {
    ["Autumn term"] = "09-03..12-19",
    ["Spring term"] = "01-04..easter-3",
    ["Summer term"] = "easter+15..07-21",
  },
  holidays = { Christmas = "12-20..01-03", ["Half term"] = { "10-26..10-30", "02-15..02-19" } },
  emergencies = {
    { name = "Fire", text = "FIRE! Leave the building", sound = "bell" },
    { name = "Lockdown", text = "LOCKDOWN. Stay in your room", color = "yellow" },
  },
})
