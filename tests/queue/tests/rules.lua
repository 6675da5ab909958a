local speaker = device("speaker")

local function take(services)
  for prefix in services:gmatch("%a") do
    emit("take", prefix)
  end
end

local function waiting()
  return table.concat(store.get("queue").waiting, " ")
end

local function has_logged(text)
  return table.concat(logged(), "\n"):find(text, 1, true) ~= nil
end

-- Returns the rows of the report's download, without their header.
local function report(choices)
  for _, part in ipairs(open_page("report", choices).parts[3].row) do
    if part.download then
      local rows = {}
      for index = 2, #part.rows do
        rows[index - 1] = table.concat(part.rows[index], ",")
      end
      return rows
    end
  end
end

test("any eight calls in a row are spread 5 to 2 to 1", function()
  take(("C"):rep(10) .. ("B"):rep(20) .. ("A"):rep(40))
  local called = ""
  for _ = 1, 40 do
    called = called .. emit("next", 1).ticket:sub(1, 1)
  end
  for first = 1, 33 do
    local counts = {}
    for index, prefix in ipairs { "A", "B", "C" } do
      counts[index] = select(2, called:sub(first, first + 7):gsub(prefix, ""))
    end
    expect(counts, { 5, 2, 1 })
  end
end)

test("a service that was alone for long has neither saved up calls nor used them up", function()
  take(("A"):rep(60))
  for _ = 1, 40 do
    emit("next", 1)
  end
  take("BBBBBBB")
  local called = ""
  for _ = 1, 7 do
    called = called .. emit("next", 1).ticket:sub(1, 1)
  end
  expect(called:gsub("A", ""), "BB")
end)

test("a transfer keeps its number, and goes before those who came later", function()
  for _, prefix in ipairs { "B", "A", "B" } do
    take(prefix)
    advance(10)
  end
  emit("next", 2)
  expect(emit("queue.transfer", { counter = 2, service = "b" }).ticket, "A1")
  expect(waiting(), "B1 A1 B2")
  expect(emit("next", 2).message, "Nobody is waiting")
  expect({ emit("next", 3).ticket, emit("next", 3).ticket }, { "B1", "A1" })
  expect(store.get("last.queue.called"), { ticket = "A1", counter = "3", service = "B" })
end)

test("a no-show comes back to its place, and only once", function()
  take("A")
  advance(1)
  take("A")
  emit("next", 2)
  expect(emit("queue.noshow", 2).ticket, "A1")
  expect({ waiting(), store.get("queue.counter.2") }, { "A2" })
  expect(emit("queue.restore", "a01").ticket, "A1")
  expect(emit("queue.restore", "A1").message, "There is no such ticket")
  expect(waiting(), "A1 A2")
end)

test("a second press of Next from the same screen calls nobody", function()
  take("AA")
  expect(emit("next", { counter = 1, serving = false }).ticket, "A1")
  expect(emit("next", { counter = 1, serving = false }).ticket, nil)
  expect(waiting(), "A2")
end)

test("a strict call refuses a typing mistake, and a ticket at another counter", function()
  take("AA")
  emit("next", 2)
  for ticket, message in pairs { A3 = "There is no such ticket", ["?"] = "There is no such ticket", A1 = "another" } do
    expect(emit("call", { counter = 1, ticket = ticket, strict = true }).message:find(message) ~= nil, true)
  end
  expect(emit("call", { counter = 1, ticket = "a2", strict = true }).ticket, "A2")
end)

test("the likely wait follows the counters that have a clerk", function()
  -- Two counters are each two minutes from the end of a customer, and four more customers wait.
  take("AAAAAA")
  emit("next", 1)
  emit("next", 2)
  take("A")
  expect(store.get("last.queue.taken"), { ticket = "A7", service = "A", ahead = 4, minutes = 6 })
  -- The pause ends a customer after no time, which makes the pace 96 s. One counter then has six to serve.
  emit("queue.pause", 2)
  take("A")
  expect(store.get("last.queue.taken"), { ticket = "A8", service = "A", ahead = 5, minutes = 10 })
  take("P")
  expect(store.get("last.queue.taken").ahead, 0)
end)

test("outside the opening hours no ticket is taken, but those who wait are called", function()
  start("2027-01-04T17:59")
  take("A")
  advance("1m")
  expect(emit("take", "A"), { message = "We are closed" })
  expect(open_page("kiosk").text, "Wir haben geschlossen")
  expect(emit("next", 1).ticket, "A1")
end)

test("each kiosk prints on its own printer, and a wrong name loses no ticket", function()
  emit("take", { service = "A", printer = "right" })
  expect(emit("take", { service = "A", printer = "middle" }).ticket, "A2")
  advance(1)
  expect({ #device("left").printed, #device("right").printed }, { 0, 1 })
  expect(has_logged("A2 was not printed: the queue has no printer middle"), true)
end)

test("calls are spoken in the locale's language, and one that is out of date is left out", function()
  take("AAAB")
  emit("next", 1)
  emit("next", 2)
  emit("next", 2)
  for _ = 1, 5 do
    emit("recall", 2)
  end
  expect(open_page("board").text:match("^.-\n.-\n"), "A1\nSchalter 1\n")
  advance("1m")
  expect(speaker.played, { "chime", "Nummer A, 1. Schalter 1.", "chime", "Nummer A, 3. Schalter 2." })
end)

test("a speaker that is unplugged holds up no call on the sign", function()
  speaker:fault("unplugged")
  take("AA")
  emit("next", 1)
  emit("next", 2)
  advance(4)
  expect(sign("hall").text, "A1\nCounter 1")
  advance(2)
  expect(sign("hall").text, "A2\nCounter 2")
end)

test("a deleted or damaged queue is mended, and no number is issued twice", function()
  local sound = { day = 1, issued = {}, waiting = {}, serving = {}, recent = {} }
  local damages = { "text", 7, true, {}, { 1, 2 } }
  for field in pairs(sound) do
    for _, value in ipairs { "text", { { {} } }, { A = {} }, 0.5 } do
      local damaged = { day = 1, issued = {}, waiting = {}, serving = {}, recent = {} }
      damaged[field] = value
      table.insert(damages, damaged)
    end
  end
  for _, key in ipairs { "queue", "queue.details" } do
    for index = 0, #damages do
      start("2027-01-04T12:00")
      take("AAB")
      emit("next", 2)
      store.set(key, damages[index])
      advance(10)
      expect({ waiting(), store.get("queue.counter.2"), emit("take", "A").ticket }, { "A2 B1", "A1", "A3" })
      expect(has_logged(('"%s" was deleted or damaged'):format(key)), true)
      expect(sign("hall").text, "A1\nCounter 2")
    end
  end
end)

test("another program can still set the whole queue", function()
  take("AAB")
  store.set("queue", { day = 0, issued = {}, waiting = {}, serving = {}, recent = {} })
  expect({ emit("take", "A").ticket, waiting() }, { "A1", "A1" })
end)

test("the report counts each ticket once, whatever becomes of it", function()
  start("2027-01-04T09:59")
  take("AAAB")
  advance(60)
  emit("next", 2) -- A1 has waited 60 s.
  advance(100)
  emit("queue.transfer", { counter = 2, service = "P" }) -- It was served for 100 s.
  emit("next", 2)
  emit("queue.noshow", 2) -- A2 never comes.
  advance(20)
  emit("next", 3) -- A1 has waited 20 s more.
  advance(300)
  emit("queue.finish", 3)
  emit("next", 2) -- A3 has waited 480 s, and the clerk forgets to finish it. B1 is never called.
  expect(report()[1], "Alle,,4,1,1,40,60,200,300")
  advance("1d")
  expect(report()[1], "Alle,,0,0,0,,,,")
  expect(report { from = "2027-01-04", to = "2027-01-04" }, {
    "Alle,,4,1,1,60,480,200,300",
    "Anliegen,Kasse,3,0,1,270,480,100,100",
    "Anliegen,Beratung,1,0,0,,,,",
    "Anliegen,Termin,0,1,0,20,20,300,300",
    "Schalter,Schalter 2,3,0,1,270,480,100,100",
    "Schalter,Schalter 3,0,1,0,20,20,300,300",
    "Stunde,09:00,4,0,1,270,480,100,100",
    "Stunde,10:00,0,1,0,20,20,300,300",
  })
end)

test("no choice that a visitor can make up fails a page", function()
  take("A")
  for _, page in ipairs { "kiosk", "counter", "board", "report" } do
    for _, name in ipairs { "ticket", "language", "printer", "counter", "from", "to", "days", "by" } do
      for _, text in ipairs { "%", "-1", "1e99", "2027-02-30", "1000-01-01", "2999-12-31", "9007199254740993" } do
        expect(open_page(page, { [name] = text }).text ~= "", true)
      end
    end
  end
end)

test("a counter that is in a long consultation still counts for the likely wait", function()
  take("BBBBBB")
  emit("next", 1)
  emit("next", 3)
  advance("35m")
  -- Both are overdue, so each takes two of the four who wait, for ten minutes each.
  take("B")
  expect(store.get("last.queue.taken").minutes, 20)
end)

test("a number from before the numbers came round can still be called strictly", function()
  store.set("queue", { day = store.get("queue").day, issued = { A = 998 }, waiting = {}, serving = {}, recent = {} })
  take("AA")
  expect(emit("call", { counter = 1, ticket = "A998", strict = true }).ticket, "A998")
end)
