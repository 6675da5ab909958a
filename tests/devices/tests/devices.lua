local loop, plc, printer, speaker = device("loop"), device("plc"), device("printer"), device("speaker")

---Runs `code` in a handler, lets `seconds` pass, and returns what has been noted since the last call.
local function run(code, seconds)
  emit("run", code)
  advance(seconds or 0.1)
  local notes = store.get("notes")
  store.set("notes", nil)
  return notes or {}
end

local function count_logged(part)
  local count = 0
  for _, line in ipairs(logged()) do
    count = count + (line:find(part, 1, true) and 1 or 0)
  end
  return count
end

test("every byte passes unchanged in both directions", function()
  run("loop:on(function(frame) loop:write(frame) end)")
  local bytes = "\0\1\r\n\127\128\255"
  loop:frame(bytes)
  expect(loop.sent, { bytes })
end)

test("a handler that fails sends nothing", function()
  local code = "loop:write('a') plc:write('coil', 0, true) printer:print('a') speaker:play('bell') error('no')"
  expect(pcall(emit, "run", code), false)
  pcall(advance, 5)
  expect({ loop.sent, plc:get("coil", 0), printer.printed, speaker.played }, { {}, { false }, {}, {} })
end)

test("a request takes the next frame, and the others go to the listener", function()
  run("loop:on(function(frame) note('frame', frame) end)")
  run("note('reply', loop:request('?'))")
  loop:feed("\2one\3\2two\3")
  local notes = run("")
  table.sort(notes)
  expect(notes, { "frame two", "reply one" })
  loop:stub("?", "\255")
  expect(run("note(loop:request('?') == '\\255')"), { "true" })
  expect(run("note(loop:request('!', { timeout = 2 }))", 1.9), {})
  expect(run("", 0.2)[1]:match("^nil no reply") ~= nil, true)
end)

test("what is left of a reply that was cut short does not join the next", function()
  run("loop:request('?')")
  loop:feed("\00212")
  advance(2)
  run("note(loop:request('?'))")
  loop:feed("3\3\00234\3")
  expect({ run(""), count_logged('dropped the unfinished frame "12"') }, { { "34" }, 1 })
end)

test("frames that nobody takes, and bytes that make none, are problems", function()
  loop:frame("1")
  loop:frame("2")
  expect(count_logged("no script takes them"), 1)
  loop:feed("12\r\n13\r\n")
  advance(5)
  expect(count_logged([[make no frame, such as "12\r\n13\r\n"]]), 1)
end)

test("a job waits through a short outage, and expires in a long one", function()
  loop:fault("unplugged")
  expect(run("note(loop:request('?'))"), { "nil the emulator is unplugged" })
  run("loop:write('old', note)", 5)
  expect(run("loop:write('new', note)", 6), { "nil dropped after waiting 10 s: the emulator is unplugged" })
  loop:fault("none")
  expect({ run(""), loop.sent }, { { "true" }, { "new" } })
  expect(count_logged("write on loop: dropped after waiting 10 s"), 1)
end)

test("no more than 1,000 jobs wait", function()
  loop:fault("unplugged")
  local notes = run("for n = 1, 1001 do loop:write(n .. '', function(_, why) note(why and n, why) end) end")
  expect(notes, { "1001 too many jobs are waiting for the device" })
end)

test("values lie in registers in the device's word order or the call's", function()
  run("plc:write('holding', 0, 0x10002, { type = 'uint32' })")
  run("plc:write('holding', 2, { -1.5 }, { type = 'float32', word_order = 'high-first' })")
  expect(plc:get("holding", 0, 4), { 2, 1, 0xBFC0, 0 })
  plc:set("input", 7, { 0xFFFE, 0xFFFF })
  plc:set("discrete", 8, true)
  local code = "note(plc:read('input', 7, 2), plc:read('input', 7, { type = 'int32' }), plc:read('discrete', 7, 2))"
  expect(run(code), { "[65534,65535] [-2] [false,true]" })
end)

test("a pulse ends on time, or as soon as the unit is back", function()
  run("plc:pulse(3, '5s')", 4.9)
  expect(plc:get("coil", 3), { true })
  advance(0.2)
  expect(plc:get("coil", 3), { false })
  run("plc:pulse(3, '5s')")
  plc:fault("unplugged")
  advance("1h")
  expect({ plc:get("coil", 3), count_logged("coil 3 could not be switched off") }, { { true }, 1 })
  plc:fault("none")
  advance(3)
  expect(plc:get("coil", 3), { false })
end)

test("a write outlasts the end of an earlier pulse", function()
  run("plc:pulse(3, '5s') plc:write('coil', 3, true)", 10)
  expect(plc:get("coil", 3), { true })
end)

test("a polled value has its age, and stays while the unit is away", function()
  plc:set("holding", 7, 215)
  run([[value = require("signwright.poll") {
    device = "plc", holding = 7, key = "degrees", read = function(tenths) return tenths / 10 end }]])
  expect(run("note(value())"), { "21.5 0" })
  plc:fault("unplugged")
  advance("3m")
  expect(run("note(value())"), { "21.5 3" })
end)

test("on paper, white is not printed, and every other colour is", function()
  run([[printer:print { height = 2, draw = function(c)
    c:clear()
    for x, color in ipairs { "black", "white", "red", "yellow", "gray" } do c:pixel(x, 0, color) end
    c:line(0, 1, 3, 1)
    c:pixel(1, 1, "white")
  end }]])
  expect_picture(printer, ".#.###. #.##...")
  expect(#printer.picture, 2 * 65)
end)

test("a ticket with no height is cut down to what is drawn", function()
  run("printer:print(function(c) c:rect(0, 40, 2, 3, { fill = true }) end)")
  expect({ #printer.picture, printer.picture:sub(1, 3) }, { 3 * 65, "##." })
end)

test("a ticket fails while the printer has an error, and is not printed later", function()
  for _, fault in ipairs { "paper out", "cover open" } do
    printer:fault(fault)
    expect(run("printer:print('A1', note)")[1]:match("^nil " .. fault) ~= nil, true)
    expect(count_logged("error: printer: " .. fault), 1)
  end
  printer:fault("paper low")
  expect(run("printer:print('A2', note)", "1h"), { "true" })
  expect({ printer.printed, count_logged("warning: printer: paper low") }, { { "A2" }, 1 })
end)

test("sounds play in turn, and a higher priority cuts in", function()
  run("speaker:play('chime') speaker:play('bell', note) speaker:say('A, 42')", 1.4)
  expect(speaker.played, { "chime" })
  advance(0.2)
  expect(run("speaker:say('Fire', { priority = 1 })", 10), { "nil a sound of higher priority has cut it off" })
  expect(speaker.played, { "chime", "bell", "Fire", "A, 42" })
end)

test("a sound that has waited too long is dropped", function()
  local notes = run("speaker:play('bell') speaker:play('chime', { expires = 3 }, note)", 10)
  expect({ notes, speaker.played }, { { "nil dropped after waiting 3 s: the device was busy" }, { "bell" } })
end)

test("each mistake says what is wrong", function()
  for code, part in pairs {
    ["device('lop')"] = 'did you mean "loop"?',
    ["loop.write('a')"] = "with a colon",
    ["loop:write(6)"] = "expected a string",
    ["loop:write('a', { priority = 1 })"] = 'unknown option "priority"',
    ["loop:print('a')"] = "use one of: on, write, request",
    ["plc:read('holding', 0, 126)"] = "1 to 125 values",
    ["plc:write('input', 0, 1)"] = "can be written",
    ["plc:write('holding', 0, -1)"] = "give a type",
    ["printer:print { text = ('long '):rep(200), height = 20 }"] = "would have to scroll",
    ["speaker:play('gong')"] = "chime and bell",
    ["speaker:play('site.toml')"] = "not a sound",
    ["speaker:play('../a.wav')"] = "outside the site",
    ["speaker:say('a', { expires = '1h' })"] = "30 minutes",
  } do
    local message = run(("note(log.cause(select(2, pcall(function() %s end))))"):format(code))[1]
    expect(message:find(part, 1, true) and part or message, part)
  end
end)
