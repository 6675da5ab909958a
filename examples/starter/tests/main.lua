-- `signwright test` runs this on a simulated clock.

test("lunch is announced at noon", function()
  start("2027-01-04T11:59:59")
  expect(sign("hall").slide, "Hello!")
  advance("1s")
  expect(sign("hall").text, "Lunch is served")
end)
