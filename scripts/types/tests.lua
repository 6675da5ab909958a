---@meta
-- What a site's tests/*.lua can use besides sign, device, emit, now and store, for a Lua language server.
-- The manual explains it in docs/proving.md. The engine never runs this file.

-- A language server cannot tell a test from a script, so a sign has the fields of both. `brightness`
-- is a value in a test and a method in a script, so its type is a number that can also be called.

---@class signwright.CurrentBrightness: number
---@overload fun(self: signwright.Sign, brightness: signwright.Brightness|signwright.BrightnessTable)

---@class (partial) signwright.Sign
---@field slide string? In a test, the name of the slide that is on, or nil if the sign is blank.
---@field text string In a test, all the text that is on the sign, a line for each piece.
---@field picture string In a test, the sign's pixels, as rows of the letters ".BGCRMYW".
---@field brightness signwright.CurrentBrightness|function In a test, the percentage, or "auto".
---@field on boolean In a test, whether the sign is on.

---In a test, a device is its emulator.
---@class (partial) signwright.Device
---@field sent string[] What a raw device has been sent.
---@field printed string[] The text of each ticket that a printer has printed.
---@field picture string A printer's last ticket, as rows of "#" and ".".
---@field played string[] The name, the path or the words of each sound that a speaker has begun.
---@field frame fun(self: signwright.Device, bytes: string) Makes a raw device send one frame.
---@field feed fun(self: signwright.Device, bytes: string) Makes a raw device send exactly these bytes.
---@field stub fun(self: signwright.Device, request: string, reply: string) Makes a raw device answer a request.
---@field set fun(self: signwright.Device, table: signwright.ModbusTable, address: integer, values: any, ...: any)
---@field get fun(self: signwright.Device, table: signwright.ModbusTable, address: integer, ...: any): any[]
---@field fault fun(self: signwright.Device, fault: "none"|"unplugged"|"paper low"|"paper out"|"cover open")

---Runs one test, with a fresh engine and an empty store.
---@param name string
---@param body fun()
function test(name, body) end

---Starts the engine anew at this time. Without it, a test starts at 2027-01-04T12:00, a Monday.
---@param time string A time such as "2027-01-04T08:00".
function start(time) end

---Lets this much time pass.
---@param length signwright.Duration
function advance(length) end

---Lets time pass until `time`.
---@param time string A time such as "2027-01-04T08:00".
function advance_to(time) end

---Steps the wall clock, as a time server does. No time passes.
---@param time string A time such as "2027-01-04T08:00".
function set_clock(time) end

---Fails the test unless the two values are equal. Tables are compared by their contents.
---@param actual any
---@param expected any
function expect(actual, expected) end

---Fails the test unless the sign shows `picture`, with its top left corner at `place`.
---@param target signwright.Sign|signwright.Device
---@param picture string Rows of the letters ".BGCRMYW".
---@param place? { x?: integer, y?: integer }
function expect_picture(target, picture, place) end

---Returns the lines that have been logged since the engine started.
---@return string[]
function logged() end

---Answers every request whose address starts with `url`. Requests to other addresses fail.
---@param url string
---@param reply string|{ status?: integer, body?: string, json?: any, error?: string }
function stub_http(url, reply) end

---Returns what a visitor with these choices sees of a web page. `text` has a line for each piece.
---@param name string
---@param choices? table<string, string|number>
---@return { text: string, parts: table[] }
function open_page(name, choices) end
