local function bus(line, to, minute)
  return { line = line, to = to, expected = tostring(time.at(now().unix // 600 * 600 + 60 * minute)) }
end
local function publish()
  store.set("sample", { departures = { bus(7, "Harbour", 5), bus(12, "University Hospital", 12), bus(4, "Zoo", 19) } })
end
publish(); cron("*/10 * * * *", publish)
