local hall = sign("hall")

test("each call has its turn, and then the board lists them", function()
  expect(emit("take", "A").ticket, "A1")
  expect(emit("take", "B").ticket, "B1")
  expect(emit("next", 2).ticket, "B1")
  expect(emit("next", 1).ticket, "A1")
  expect(hall.text, "B1\nCounter 2")
  advance(5)
  expect(hall.text, "A1\nCounter 1")
  advance(5)
  expect(hall.text, "A1\nCounter 1\nB1\nCounter 2")
  expect(sign("counter2").text, "Counter 2\nB1")
end)

test("a skipped ticket goes to the back, and any can be called", function()
  for _ = 1, 3 do
    emit("take", "A")
  end
  emit("next", 1)
  expect(emit("skip", 1).ticket, "A2")
  expect(emit("recall", 1).ticket, "A2")
  expect(emit("call", { counter = 2, ticket = "a03" }).ticket, "A3")
  expect(emit("next", 1).ticket, "A1")
  expect(emit("next", 1).message, "Nobody is waiting")
end)

test("numbers wrap, and start again each morning", function()
  for _ = 1, 99 do
    emit("take", "A")
  end
  emit("next", 1)
  expect(emit("take", "A").ticket, "A1")
  advance_to("2027-01-05T03:59")
  expect(store.get("queue.waiting"), 99)
  advance("1m")
  expect({ store.get("queue.waiting"), hall.text }, { 0, "Welcome" })
end)
