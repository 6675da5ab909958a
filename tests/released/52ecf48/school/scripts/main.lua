local corridor = sign("corridor")

corridor:playlist {
  { name = "clock", draw = require("signwright.clock").digital { date = "%A", date_color = "green" } },
}
require("signwright.announcements").load(corridor, "notices.csv")

corridor:power { days = "mon-fri", from = "07:00", to = "19:00" }
corridor:brightness { sunrise = 100, ["sunset+30m"] = 40 }
