local URL, stop = "http://127.0.0.1:7446/api/store/sample", sign("stop")

local function start_with_feed()
  stub_http(URL, { json = { departures = {
    { line = "7", to = "Harbour", expected = "2027-01-04T12:03:00Z" },
    { line = "9", to = "A bus with no time" },
    { line = "12", to = "University Hospital", expected = "2027-01-04T13:10:30+01:00" },
  } } })
  start("2027-01-04T12:00Z")
  advance(1)
end

test("the minutes count down, and a bus that has left goes", function()
  start_with_feed()
  expect(stop.text, "7\nHarbour\n3 min\n12\nUniversity Hospital\n10 min")
  advance("3m")
  expect(stop.text, "7\nHarbour\ndue\n12\nUniversity Hospital\n7 min")
  advance("1m")
  expect(stop.text, "12\nUniversity Hospital\n6 min")
end)

test("a long destination scrolls", function()
  start_with_feed()
  local before = stop.picture
  advance(1.5)
  expect(stop.picture ~= before, true)
end)

test("old data gives way to a notice", function()
  start_with_feed()
  stub_http(URL, { json = { error = "over quota" } })
  advance("2m")
  expect(stop.text:match("^7\nHarbour\n1 min") ~= nil, true)
  advance("1m")
  expect(stop.text, "No live times. Please see the timetable.")
end)
