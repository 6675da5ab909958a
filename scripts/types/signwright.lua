---@meta
-- The API of a site's scripts, for the Lua language server. docs/scripting.md and docs/drawing.md explain it.

---@alias signwright.Duration number|string Seconds, or text such as "500ms", "2m" or "1h30m".
---@alias signwright.Color string A name, or "#rrggbb".
---@alias signwright.Data nil|boolean|number|string|table
---@alias signwright.Brightness number|"auto"
---@alias signwright.Draw fun(c: signwright.Canvas, now: signwright.Time, elapsed: number)
---@alias signwright.Text string|number|(string|number|{ text: string|number, color?: signwright.Color })[]
---@alias signwright.Style signwright.Color|signwright.StyleOptions
---@alias signwright.Sizes integer|(number|string)[] A count, or pixels, "25%", "*" and "2*".

---@class signwright.StyleOptions
---@field color? signwright.Color
---@field fill? signwright.Color|boolean
---@field radius? number of a rectangle's corners
---@field thickness? number of an arc

---@class signwright.Window
---@field days? string|string[] such as "mon-fri" or "sat,sun"
---@field from? string such as "08:00" or "sunset-30m"; included
---@field to? string excluded
---@field dates? string|string[] such as "2027-12-24", "12-24" or "12-24..01-02"
---@field except? string|string[] as `dates`

---@class signwright.Placement
---@field x? number
---@field y? number
---@field align? "left"|"center"|"right"
---@field valign? "top"|"middle"|"bottom"

---@class signwright.TextOptions: signwright.Placement
---@field font? string default: the largest that fits
---@field color? signwright.Color
---@field wrap? boolean
---@field scale? integer
---@field size? integer
---@field ellipsis? boolean
---@field spacing? integer
---@field line_spacing? integer

---@class signwright.SymbolOptions: signwright.Placement
---@field color? signwright.Color
---@field scale? integer

---@class signwright.ImageOptions: signwright.Placement
---@field fit? "none"|"shrink"|"contain"|"cover"|"stretch"
---@field dither? "none"|"ordered"|"diffusion"
---@field threshold? number percent
---@field invert? boolean

---@class signwright.Slide: signwright.TextOptions, signwright.ImageOptions
---@field text? signwright.Text|fun(now: signwright.Time): signwright.Text
---@field image? string
---@field draw? signwright.Draw
---@field name? string
---@field duration? signwright.Duration default 10 s
---@field when? signwright.Window|signwright.Window[]
---@field effect? string
---@field speed? number percent
---@field fps? number

---@class signwright.Playlist
---@field name? string
---@field when? signwright.Window|signwright.Window[]
---@field priority? integer default 0
---@field [integer] signwright.Slide|signwright.Draw|string|false

---@class signwright.Show: signwright.Slide
---@field priority? integer default 0
---@field id? string
---@field wake? boolean
---@field expires? signwright.Duration default 5 minutes, or never for one with no end

---@class signwright.Handle
---@field cancel fun()

---@class signwright.Time
---@field year integer
---@field month integer
---@field day integer
---@field weekday integer 1 is Monday
---@field yearday integer
---@field hour integer
---@field minute integer
---@field second integer
---@field millisecond integer
---@field unix integer
local Time = {}

---@param pattern string strftime codes
---@return string
function Time:format(pattern) end

---@param zone string such as "Asia/Tokyo"
---@return signwright.Time
function Time:in_zone(zone) end

---@param when signwright.Window|signwright.Window[]
---@return boolean
function Time:within(when) end

---@class signwright.Canvas
---@field width integer
---@field height integer
---@field colors string
local Canvas = {}

---@param color? signwright.Color default black
function Canvas:clear(color) end

---@param x number
---@param y number
---@param color? signwright.Color
function Canvas:pixel(x, y, color) end

---@param x0 number
---@param y0 number
---@param x1 number
---@param y1 number
---@param color? signwright.Color
function Canvas:line(x0, y0, x1, y1, color) end

---@param x number
---@param y number
---@param width number
---@param height number
---@param style? signwright.Style
function Canvas:rect(x, y, width, height, style) end

---@param x number
---@param y number
---@param radius number
---@param style? signwright.Style
function Canvas:circle(x, y, radius, style) end

---@param text signwright.Text
---@param options? signwright.TextOptions
function Canvas:text(text, options) end

---@param text signwright.Text
---@param options? signwright.TextOptions
---@return integer width, integer height
function Canvas:measure(text, options) end

---@param path string
---@param options? signwright.ImageOptions
function Canvas:image(path, options) end

---@param x number
---@param y number
---@param width number
---@param height number
---@return signwright.Canvas
function Canvas:region(x, y, width, height) end

---@param sizes signwright.Sizes
---@param options? { gap?: integer, padding?: integer }
---@return signwright.Canvas ...
function Canvas:rows(sizes, options) end

---@param sizes signwright.Sizes
---@param options? { gap?: integer, padding?: integer }
---@return signwright.Canvas ...
function Canvas:columns(sizes, options) end

---@param x number
---@param y number
---@param radius number
---@param from number degrees clockwise from the top
---@param to number
---@param style? signwright.Style
function Canvas:arc(x, y, radius, from, to, style) end

---@param points number[][]|number[]
---@param style? signwright.Style
function Canvas:polygon(points, style) end

---@param rows string|string[]
---@param options? signwright.SymbolOptions
function Canvas:icon(rows, options) end

---@param text string
---@param options? signwright.SymbolOptions
function Canvas:qr(text, options) end

---@class signwright.Zone
---@field width integer
---@field height integer
local Zone = {}

---@param playlist signwright.Playlist
function Zone:playlist(playlist) end

---@param slide signwright.Show|signwright.Draw|string
---@return signwright.Handle
function Zone:show(slide) end

---@class signwright.Sign
---@field name string
---@field width integer
---@field height integer
---@field colors string
---@field driver string
---@field native table<string, fun(self: table, argument?: any, done?: fun(result: any, failure: string?))>
local Sign = {}

---@param playlist signwright.Playlist
function Sign:playlist(playlist) end

---@param slide signwright.Show|signwright.Draw|string
---@return signwright.Handle
function Sign:show(slide) end

---@param place { x?: integer, y?: integer, width?: integer, height?: integer }
---@return signwright.Zone
function Sign:zone(place) end

---@param brightness signwright.Brightness|table<string, signwright.Brightness|table<string, signwright.Brightness>>
function Sign:brightness(brightness) end

---@param when boolean|signwright.Window|signwright.Window[]
function Sign:power(when) end

---@param name string
---@return signwright.Sign
function sign(name) end

---@return signwright.Sign[]
function signs() end

---@param schedule string a crontab line
---@param handler fun(now: signwright.Time)
---@return signwright.Handle
function cron(schedule, handler) end

---@param interval signwright.Duration
---@param handler fun(now: signwright.Time)
---@return signwright.Handle
function every(interval, handler) end

---@param delay signwright.Duration
---@param handler fun(now: signwright.Time)
---@return signwright.Handle
function after(delay, handler) end

---@param length signwright.Duration
function sleep(length) end

---@return signwright.Time
function now() end

---@param name string
---@param handler fun(data: signwright.Data): any
---@return signwright.Handle
function on(name, handler) end

---@param name string
---@param data? signwright.Data
function emit(name, data) end

store = {}

---@param key string
---@param default? any
---@return any
function store.get(key, default) end

---@param key string
---@param value signwright.Data
function store.set(key, value) end

---@param key string
---@param step? number default 1
---@return number
function store.incr(key, step) end

---@param key string
---@param handler fun(value: signwright.Data)
---@return signwright.Handle
function store.watch(key, handler) end

log = {}

---@param ... any
function log.info(...) end

---@param ... any
function log.warn(...) end

---@param ... any
function log.error(...) end

file = {}

---@param path string
---@param options? { encoding?: string }
---@return string? text, string? failure
function file.read(path, options) end

csv = {}

---@param text string
---@param options? { separator?: string }
---@return string[][] rows, integer[] lines
function csv.parse(text, options) end

json = {}

---@param value signwright.Data
---@return string
function json.encode(value) end

---@param text string
---@return any
function json.decode(text) end

---@class signwright.HttpOptions
---@field headers? table<string, string>
---@field timeout? signwright.Duration default 10 s
---@field max_size? integer bytes; default 1 MiB

---@class signwright.HttpReply
---@field status integer
---@field ok boolean
---@field headers table<string, string> with names in lower case
---@field body string

http = {}

---@param url string
---@param options? signwright.HttpOptions
---@return signwright.HttpReply? reply, string? failure
function http.get(url, options) end

---@param url string
---@param body signwright.Data a table goes as JSON
---@param options? signwright.HttpOptions
---@return signwright.HttpReply? reply, string? failure
function http.post(url, body, options) end

mqtt = {}

---@param filter string
---@param handler fun(payload: string, topic: string)
---@param options? { retained?: boolean }
---@return signwright.Handle
function mqtt.subscribe(filter, handler, options) end

---@param topic string
---@param payload signwright.Data a table goes as JSON
---@param options? { retain?: boolean }
function mqtt.publish(topic, payload, options) end

console = {}

---@param button { label: string, event: string, data?: table, fields?: string[], group?: string }
function console.button(button) end

---@param value { label: string, key: string, group?: string }
function console.value(value) end
