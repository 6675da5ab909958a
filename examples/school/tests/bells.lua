local corridor, speaker = sign("corridor"), device("speaker")

test("registration rings, shows and pulses the yard's bell", function()
  start("2027-01-04T08:44:59")
  expect(corridor.text, "08:44\nMonday")
  advance(2)
  expect({ corridor.slide, speaker.played, device("relays"):get("coil", 0) }, { "Registration", { "bell" }, { true } })
  advance("1m")
  expect({ corridor.slide, device("relays"):get("coil", 0) }, { "Clock", { false } })
end)

test("A and B weeks take turns, and half term does not count", function()
  local slides = {}
  for index, monday in ipairs { "02-01", "02-08", "02-15", "02-22" } do
    start("2027-" .. monday .. "T08:59:59")
    advance(2)
    slides[index] = corridor.slide
  end
  expect(slides, { "Assembly in the hall", "Form time", "Clock", "Assembly in the hall" })
end)

test("no bell rings in the holidays", function()
  start("2026-12-21T08:44:59")
  advance(11)
  expect({ corridor.slide, speaker.played }, { "Happy holidays", {} })
end)

test("the office can choose the short day, for today alone", function()
  start("2027-01-04T11:59")
  emit("notices.day", { timetable = "Short day" })
  advance(61)
  expect(corridor.slide, "Home time")
  advance_to("2027-01-05T12:00:01")
  expect(corridor.slide, "Clock")
end)

test("a lockdown stays on every sign, and silences the bells, until the all-clear", function()
  start("2027-01-04T08:44")
  emit("notices.alarm", { name = "Lockdown" })
  advance(62)
  expect({ sign("hall").slide, device("relays"):get("coil", 0) }, { "LOCKDOWN. Stay in your room", { false } })
  emit("notices.clear")
  advance(31)
  expect({ corridor.slide, speaker.played[#speaker.played] }, { "Clock", "All clear" })
end)

test("the sign is dim on a winter evening, and off at the weekend", function()
  start("2027-01-08T17:00")
  expect({ corridor.on, corridor.brightness }, { true, 40 })
  advance_to("2027-01-09T12:00")
  expect(corridor.on, false)
end)

test("every row can be read", function()
  expect(logged(), {})
end)
