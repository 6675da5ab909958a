---@meta
-- The devices of a site's scripts, for a Lua language server. The manual explains them in
-- docs/devices.md. The engine never runs this file.

---@alias signwright.ModbusTable "coil"|"discrete"|"input"|"holding"
---@alias signwright.RegisterType "uint16"|"int16"|"uint32"|"int32"|"float32"
---@alias signwright.WordOrder "high-first"|"low-first"

---Is told how a job has ended: `true`, or nil and the reason for its failure.
---@alias signwright.Done fun(ok: boolean?, failure: string?)

---@class signwright.JobOptions
---@field expires? signwright.Duration The job is dropped if it cannot begin within this time.

---@class signwright.SoundOptions: signwright.JobOptions
---@field priority? integer A higher priority goes first, and cuts in. Default: 0.

---@class signwright.RegisterOptions
---@field type? signwright.RegisterType Default: "uint16".
---@field word_order? signwright.WordOrder Default: the device's.

---@class signwright.Ticket: signwright.Slide, signwright.JobOptions
---@field height? integer In dots. Default: as much as is drawn, up to twice the width.

---A device has only the methods of its own driver.
---@class (partial) signwright.Device
---@field name string
---@field driver "raw"|"modbus"|"escpos"|"speaker"
---@field width integer A printer's width, in dots.
local Device = {}

---Returns the device of this name in site.toml.
---@param name string
---@return signwright.Device
function device(name) end

---Returns all the site's devices, in order of name.
---@return signwright.Device[]
function devices() end

---Runs `handler` for each frame from a raw device, without its start and stop bytes.
---@param handler fun(frame: string)
---@return signwright.Handle
function Device:on(handler) end

---Sends exactly these bytes to a raw device, or writes values to a Modbus unit.
---@param bytes string
---@param options? signwright.JobOptions|signwright.Done
---@param done? signwright.Done
---@overload fun(self: signwright.Device, table: "coil"|"holding", address: integer, values: any, ...: any)
function Device:write(bytes, options, done) end

---Sends bytes to a raw device, and suspends the handler until the next frame has come.
---@param bytes string
---@param options? { timeout?: signwright.Duration }
---@return string? reply, string? failure
function Device:request(bytes, options) end

---Suspends the handler until a Modbus unit has answered. Bits are booleans.
---@param table signwright.ModbusTable
---@param address integer Addresses count from 0.
---@param count? integer Default: 1.
---@param options? signwright.RegisterOptions
---@return any[]? values, string? failure
function Device:read(table, address, count, options) end

---Switches a Modbus unit's coil on, and off again after `duration`.
---@param coil integer
---@param duration signwright.Duration
---@param options? signwright.JobOptions|signwright.Done
---@param done? signwright.Done
function Device:pulse(coil, duration, options, done) end

---Prints a slide as a ticket, and cuts it off.
---@param slide signwright.Ticket|signwright.SlideDraw|string
---@param done? signwright.Done
function Device:print(slide, done) end

---Plays a built-in sound, or a sound file of the site's.
---@param sound "chime"|"bell"|string
---@param options? signwright.SoundOptions|signwright.Done
---@param done? signwright.Done
function Device:play(sound, options, done) end

---Speaks a text.
---@param text string|number
---@param options? signwright.SoundOptions|signwright.Done
---@param done? signwright.Done
function Device:say(text, options, done) end
