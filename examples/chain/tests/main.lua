-- These hold for every shop: each is open at noon on Monday, and closed at midnight.

test("the window has the offer while the shop is open", function()
  start("2027-01-04T12:00:00")
  advance(6)
  expect(sign("window").text, "Two loaves for 5.00")
end)

test("at night the window says when the shop opens", function()
  start("2027-01-04T00:00:00")
  expect(sign("window").text:sub(1, 8), "Opens at")
end)
