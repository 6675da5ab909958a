-- Every shop runs this script. What differs between them is in `site.vars`, and in their signs.
local shop = site.vars

---@type signwright.Window
local hours = { days = shop.days, from = shop.opens, to = shop.closes }

for _, each in ipairs(signs()) do
  each:playlist {
    when = hours,
    priority = 1,
    { text = shop.name, color = "yellow", duration = 5 },
    { text = "Two loaves for 5.00", color = "green", duration = 5 },
  }
  each:playlist { { text = "Opens at " .. shop.opens } }
end
