-- The opening hours, for every script that needs them.

---@type signwright.Window[]
return {
  { days = "mon-fri", from = "07:00", to = "18:30", except = { "12-25", "01-01" } },
  { days = "sat", from = "07:00", to = "13:00", except = { "12-25", "01-01" } },
}
