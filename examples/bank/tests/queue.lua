local hall, printer, speaker = sign("hall"), device("printer"), device("speaker")

local function take(services)
  for prefix in services:gmatch("%a") do
    emit("take", prefix)
  end
end

test("a ticket is printed in the customer's language, with those ahead and the wait", function()
  take("AA")
  emit("take", { service = "A", language = "es" })
  advance(1)
  expect(printer.printed[3], table.concat({
    "Harbour Bank", "Caja y pagos", "A3", "Delante de usted: 2", "Espera estimada: 3 min", "2027-01-04 12:00",
  }, "\n"))
end)

test("with no paper, the kiosk keeps the number on its screen, and the clerks are told", function()
  printer:fault("paper out")
  take("A")
  advance(1)
  local text = open_page("kiosk", { ticket = "A1" }).text
  expect(text:find("A1\n.*could not be printed") ~= nil, true)
  expect(open_page("counter", { counter = 1 }).text:find("check the printer") ~= nil, true)
end)

test("appointments go first, and cash gets three calls for each that accounts get", function()
  take("BBAAAAAAP")
  local called = {}
  for index = 1, 9 do
    called[index] = emit("next", 2).ticket
  end
  expect(called, { "P1", "A1", "B1", "A2", "A3", "A4", "B2", "A5", "A6" })
end)

test("two calls at once are shown and spoken one after the other", function()
  take("AB")
  emit("next", 1)
  emit("next", 3)
  advance(4)
  expect({ hall.text, speaker.played }, { "A1\nCounter 1", { "chime", "Ticket A, 1. Counter 1." } })
  advance(4)
  expect({ hall.text, speaker.played[4] }, { "B1\nCounter 3", "Ticket B, 1. Counter 3." })
  expect({ sign("counter1").text, sign("counter3").text }, { "A1", "Counter 3\nB1" })
end)
