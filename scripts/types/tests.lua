---@meta
-- What a site's tests/*.lua have besides sign, emit, now and store. docs/proving.md explains it.

---@param name string
---@param body fun()
function test(name, body) end

---@param time string such as "2027-01-04T08:00"
function start(time) end

---@param length signwright.Duration
function advance(length) end

---@param time string
function advance_to(time) end

---@param time string
function set_clock(time) end

---@param actual any
---@param expected any
function expect(actual, expected) end

---@param target signwright.Sign
---@param picture string
---@param place? { x?: integer, y?: integer }
function expect_picture(target, picture, place) end

---@return string[]
function logged() end

---@param url string
---@param reply string|{ status?: integer, body?: string, json?: any, error?: string }
function stub_http(url, reply) end
