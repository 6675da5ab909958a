---@meta
-- The API of a site's scripts, for a Lua language server. The manual explains it in
-- docs/scripting.md, drawing.md, live.md, monitoring.md, devices.md and feeds.md.
-- The engine never runs this file.

---A number of seconds, or text such as "500ms", "2m" or "1h30m". `math.huge` is for ever.
---@alias signwright.Duration number|string

---A colour's name, "#rrggbb", or a number such as 0xFF8000.
---@alias signwright.Color signwright.ColorName|string|integer

---How a slide comes on. A sign that lacks the effect shows the nearest one that it has.
---@alias signwright.Effect signwright.EffectName|string

---The colours that a sign has. A "text" sign has character cells in place of pixels. A ticket is "paper".
---@alias signwright.Palette "mono"|"red-green"|"rgb"|"text"|"paper"

---A value that can be stored or sent. Its tables are lists, or have only text keys.
---@alias signwright.Data nil|boolean|number|string|table

---A percentage, or "auto" to follow the sign's light sensor.
---@alias signwright.Brightness number|"auto"

---Brightness by time of day, such as `{ ["07:00"] = 100 }`. A key such as "sat,sun" gives those
---days a value or a table of their own.
---@alias signwright.BrightnessTable table<string, signwright.Brightness|table<string, signwright.Brightness>>

---A slide's draw function, as the engine calls it. `elapsed` is the seconds since the slide came on.
---@alias signwright.SlideDraw fun(c: signwright.Canvas, now: signwright.Time, elapsed: number)

---A draw function that a script may also call itself, without `elapsed`. Each widget returns one.
---@alias signwright.Draw fun(c: signwright.Canvas, now: signwright.Time, elapsed?: number)

---A piece of text with a colour of its own.
---@alias signwright.Span { text: string|number, color?: signwright.Color }

---Plain text, or a list of pieces for text in several colours.
---@alias signwright.Text string|number|signwright.Span|(string|number|signwright.Span)[]

---The colour of a shape's outline, or a table of options.
---@alias signwright.Style signwright.Color|signwright.StyleOptions

---A count of equal parts, or a list of pixels, percentages ("25%") and shares of the rest ("2*").
---@alias signwright.Sizes integer|(number|string)[]

---@class signwright.StyleOptions
---@field color? signwright.Color The colour of the outline.
---@field fill? signwright.Color|boolean The colour of the inside. `true` uses the outline's.
---@field radius? number Rounds the corners of a rectangle.
---@field thickness? number The thickness of an arc.

---Says whether a date is meant. It is given that date's noon, and can change nothing.
---@alias signwright.DateRule fun(date: signwright.Time): any

---Dates such as "2027-12-24", "12-24", "easter-2" or "12-24..01-02", a function, or a list of these.
---@alias signwright.Dates string|signwright.DateRule|table

---One week in every so many.
---@class signwright.Weeks
---@field every integer
---@field since string A date in the first week.
---@field turn? integer Which week of each round is meant. Default: 1.
---@field skip? signwright.Dates A week whose Monday to Friday are all among these does not count.

---The days and times when something applies.
---@class signwright.Window
---@field days? string|string[] Days of the week, such as "mon-fri", "sat,sun" or "last fri".
---@field from? string The start, which is included, such as "08:00" or "sunset-30m".
---@field to? string The end, which is excluded. If it equals the start, the window lasts 24 hours.
---@field dates? signwright.Dates
---@field except? signwright.Dates Dates to leave out.
---@field weeks? signwright.Weeks
---@field only? signwright.DateRule

---A window, or a list of windows. A list is open when any of its windows is.
---@alias signwright.When signwright.Window|signwright.Window[]

---Where something goes on a canvas.
---@class signwright.Placement
---@field x? number Where the edge or centre that `align` names goes.
---@field y? number Where the edge or middle that `valign` names goes.
---@field align? "left"|"center"|"right"
---@field valign? "top"|"middle"|"bottom"

---@class signwright.TextOptions: signwright.Placement
---@field font? string A bundled font's name, or a font file's path. Default: the largest that fits.
---@field color? signwright.Color
---@field wrap? boolean Breaks lines between words.
---@field scale? integer Multiplies each pixel, 1 to 32 times.
---@field size? integer The size in pixels of a font file. With no `font`, the largest to use.
---@field ellipsis? boolean Ends text that does not fit with "…".
---@field shrink? boolean Takes any bundled font in which the text fits whole, before it scrolls or is cut.
---@field scroll? boolean|number Moves text that is too long. A number starts a pass every so many seconds.
---@field spacing? integer Extra pixels between characters.
---@field line_spacing? integer Extra pixels between lines.

---The options of an icon or a QR code.
---@class signwright.SymbolOptions: signwright.Placement
---@field color? signwright.Color
---@field scale? integer Multiplies each pixel.

---The path of an image in the site, or the content of an image's file.
---@alias signwright.Image string|{ bytes: string }

---@class signwright.ImageOptions: signwright.Placement
---@field fit? "none"|"shrink"|"contain"|"cover"|"stretch"
---@field dither? "none"|"threshold"|"ordered"|"diffusion"
---@field threshold? number The brightness in percent from which a colour channel is lit. Default: 50.
---@field invert? boolean Swaps light and dark, as a black logo on white needs.

---One thing that a sign shows. A slide has exactly one of `text`, `image` and `draw`.
---@class signwright.Slide: signwright.TextOptions, signwright.ImageOptions
---@field text? signwright.Text|fun(now: signwright.Time): signwright.Text
---@field image? signwright.Image
---@field draw? signwright.SlideDraw
---@field name? string Names the slide in the log, in tests and for `render --slide`.
---@field duration? signwright.Duration Default: 10 s.
---@field when? signwright.When
---@field effect? signwright.Effect
---@field speed? number The speed of the effect and of scrolling, in percent. Default: 50.
---@field fps? number Runs `draw` this many times a second, up to 100.

---An item of a playlist: a slide, or its text or draw function alone. `false` is skipped, so that
---`condition and slide` works.
---@alias signwright.Item signwright.Slide|signwright.SlideDraw|string|false

-- Playlist is an alias because EmmyLua rejects a plain list where it expects a class with fields.

---Slides that play in turn. Of the playlists that have a slide to show, the highest `priority`
---(default 0) plays. A later playlist with the same `name` replaces this one.
---@alias signwright.Playlist { name?: string, when?: signwright.When, priority?: integer, [integer]: signwright.Item }

---An interrupt: a slide that goes in front of any playlist.
---@class signwright.Show: signwright.Slide
---@field priority? integer A higher priority goes first. Default: 0.
---@field id? string Replaces the interrupt that has the same id.
---@field wake? boolean Lights a sign that is off.
---@field expires? signwright.Duration How long it may wait. Default: 5 minutes, or for ever if it is endless or kept.
---@field keep? boolean Outlives reloads and restarts. It needs an `id`, and a text or an image.

---Lets a script cancel a timer, a handler or an interrupt.
---@class signwright.Handle
---@field cancel fun()

---A moment, in the site's time zone unless it comes from `in_zone`.
---@class signwright.Time
---@operator sub(signwright.Time): number
---@field year integer
---@field month integer
---@field day integer
---@field weekday integer 1 is Monday.
---@field yearday integer
---@field hour integer
---@field minute integer
---@field second integer
---@field millisecond integer
---@field unix integer Seconds since 1970.
---@field unix_minute integer Whole minutes since 1970. Reading this redraws a slide only once a minute.
local Time = {}

---Returns the time as text, in the site's `locale`.
---@param pattern string Text with strftime codes, such as "%H:%M".
---@return string
function Time:format(pattern) end

---Returns the same moment in another time zone.
---@param zone string A time zone, such as "Asia/Tokyo".
---@return signwright.Time
function Time:in_zone(zone) end

---Returns whether the window is open at this moment.
---@param when signwright.When
---@return boolean
function Time:within(when) end

---Returns the next periods in which the window is open, from one that is under way on.
---@param when signwright.When
---@param count? integer Default: 1.
---@return { from: signwright.Time, to: signwright.Time }[]
function Time:next(when, count) end

---What a draw function draws on. (0, 0) is the top left corner.
---@class signwright.Canvas
---@field width integer
---@field height integer
---@field colors signwright.Palette
local Canvas = {}

---Fills the whole canvas.
---@param color? signwright.Color Default: black.
function Canvas:clear(color) end

---Sets one pixel.
---@param x number
---@param y number
---@param color? signwright.Color
function Canvas:pixel(x, y, color) end

---Sets the pixels from a list, row after row. (x, y) is at `y * c.width + x + 1`, and nil leaves a pixel as it is.
---@param colors table<integer, signwright.Color>
function Canvas:pixels(colors) end

---Draws a line that includes both of its ends.
---@param x0 number
---@param y0 number
---@param x1 number
---@param y1 number
---@param color? signwright.Color
function Canvas:line(x0, y0, x1, y1, color) end

---Draws a rectangle whose outline lies inside `width` by `height`.
---@param x number
---@param y number
---@param width number
---@param height number
---@param style? signwright.Style
function Canvas:rect(x, y, width, height, style) end

---Draws a circle that is 2 * `radius` + 1 pixels across.
---@param x number
---@param y number
---@param radius number
---@param style? signwright.Style
function Canvas:circle(x, y, radius, style) end

---Draws text. "\n" starts a new line.
---@param text signwright.Text
---@param options? signwright.TextOptions
function Canvas:text(text, options) end

---Returns the size that `text` would take, and draws nothing.
---@param text signwright.Text
---@param options? signwright.TextOptions
---@return integer width, integer height
function Canvas:measure(text, options) end

---Draws an image.
---@param image signwright.Image
---@param options? signwright.ImageOptions
function Canvas:image(image, options) end

---Returns a canvas for a part of this one. It has its own origin, and clips what falls outside it.
---@param x number
---@param y number
---@param width number
---@param height number
---@return signwright.Canvas
function Canvas:region(x, y, width, height) end

---Splits the canvas from top to bottom, and returns a canvas for each row.
---@param sizes signwright.Sizes
---@param options? { gap?: integer, padding?: integer }
---@return signwright.Canvas ...
function Canvas:rows(sizes, options) end

---Splits the canvas from left to right, and returns a canvas for each column.
---@param sizes signwright.Sizes
---@param options? { gap?: integer, padding?: integer }
---@return signwright.Canvas ...
function Canvas:columns(sizes, options) end

---Draws a part of a circle. A filled arc is a slice.
---@param x number
---@param y number
---@param radius number
---@param from number The start, in degrees clockwise from the top.
---@param to number The end, in the same way.
---@param style? signwright.Style
function Canvas:arc(x, y, radius, from, to, style) end

---Draws a closed shape.
---@param points number[][]|number[] Either `{ { x, y }, … }` or `{ x, y, x, y, … }`.
---@param style? signwright.Style
function Canvas:polygon(points, style) end

---Draws a picture given as rows of text: "#" is `color`, "." is clear, and "BGCRMYW" are colours.
---@param rows string|string[]
---@param options? signwright.SymbolOptions
function Canvas:icon(rows, options) end

---Draws a QR code. A code that does not fit is an error.
---@param text string
---@param options? signwright.SymbolOptions
function Canvas:qr(text, options) end

---How a text slide would look. A picture has a line of the letters ".BGCRMYW" for each row of pixels.
---@class signwright.Preview
---@field picture string
---@field whole? string All of a text that scrolls.
---@field warnings string[]

---What will play on one date. Its times are texts such as "08:00".
---@class signwright.DayPlan
---@field on { from: string, to: string }[] When the sign is on.
---@field slides { from: string, to: string, name: string }[] When each slide is among those that take turns.

---A part of a sign, with playlists and interrupts of its own.
---@class signwright.Zone
---@field sign signwright.Sign
---@field width integer
---@field height integer
local Zone = {}

---Declares a playlist for the zone.
---@param playlist signwright.Playlist
function Zone:playlist(playlist) end

---Shows a slide in front of the zone's playlists.
---@param slide signwright.Show|signwright.SlideDraw|string
---@return signwright.Handle
function Zone:show(slide) end

---Ends the zone's interrupt that has this id, if there is one.
---@param id string
function Zone:cancel(id) end

---Draws a text slide, and shows it nowhere.
---@param slide signwright.Slide
---@return signwright.Preview
function Zone:preview(slide) end

---Returns what will play on a date such as "2027-01-04". Only a page's function can ask.
---@param date string
---@return signwright.DayPlan
function Zone:schedule(date) end

---A sign that site.toml names.
---@class signwright.Sign
---@field name string
---@field width integer
---@field height integer
---@field colors signwright.Palette
---@field driver string The sign's family, as site.toml names it.
---@field native table<string, signwright.NativeCall> The commands that only this sign's family has.
local Sign = {}

---Sends one of the sign's own commands. `done` gets the result, or nil and the reason.
---@alias signwright.NativeCall fun(self: table, argument?: any, done?: fun(result: any, failure: string?))

---Declares a playlist for the whole sign.
---@param playlist signwright.Playlist
function Sign:playlist(playlist) end

---Shows a slide in front of any playlist.
---@param slide signwright.Show|signwright.SlideDraw|string
---@return signwright.Handle
function Sign:show(slide) end

---Ends the interrupts that have this id, on the sign and in its zones.
---@param id string
function Sign:cancel(id) end

---Draws a text slide, and shows it nowhere.
---@param slide signwright.Slide
---@return signwright.Preview
function Sign:preview(slide) end

---Returns what will play on a date such as "2027-01-04". Only a page's function can ask.
---@param date string
---@return signwright.DayPlan
function Sign:schedule(date) end

---Returns a part of the sign. By default it reaches to the sign's right and bottom edges.
---@param place { x?: integer, y?: integer, width?: integer, height?: integer }
---@return signwright.Zone
function Sign:zone(place) end

---Sets one brightness, or a table of them by time of day.
---@param brightness signwright.Brightness|signwright.BrightnessTable
function Sign:brightness(brightness) end

---Sets when the sign is on.
---@param when boolean|signwright.When
function Sign:power(when) end

---Returns the sign that has this name in site.toml.
---@param name string
---@return signwright.Sign
function sign(name) end

---Returns all the site's signs, in order of name.
---@return signwright.Sign[]
function signs() end

---Runs `handler` on a schedule, and passes it the time at which it was due.
---@param schedule string A crontab line, such as "0 12 * * mon-fri".
---@param handler fun(now: signwright.Time)
---@return signwright.Handle
function cron(schedule, handler) end

---Runs `handler` at each interval. The first run is after one interval.
---@param interval signwright.Duration
---@param handler fun(now: signwright.Time)
---@return signwright.Handle
function every(interval, handler) end

---Runs `handler` once, after the delay.
---@param delay signwright.Duration
---@param handler fun(now: signwright.Time)
---@return signwright.Handle
function after(delay, handler) end

---Suspends the handler that calls it. Everything else keeps running.
---@param length signwright.Duration
function sleep(length) end

---Returns the current time. In a test, it returns the local time as text instead.
---@return signwright.Time
function now() end

time = {}

---Reads RFC 3339, ISO 8601 or RFC 2822. A time with no offset is the site's. Returns nil and the reason for all else.
---@param text string
---@return signwright.Time? time, string? failure
function time.parse(text) end

---Returns the time that lies this many seconds after the start of 1970.
---@param seconds number
---@return signwright.Time
function time.at(seconds) end

---Runs `handler` for each event of this name. The sender decides what `data` holds.
---@param name string
---@param handler fun(data: any): any
---@return signwright.Handle
function on(name, handler) end

---Sends an event to the handlers of every script.
---@param name string
---@param data? signwright.Data
---@return any result In a test, what a handler returned. In a script, nothing.
function emit(name, data) end

---Values that the site's scripts share, and that outlast a restart.
store = {}

---Returns a copy of the key's value, or `default` if it has none.
---@param key string
---@param default? any
---@return any
function store.get(key, default) end

---Sets the key's value. Setting nil deletes the key.
---@param key string
---@param value signwright.Data
function store.set(key, value) end

---Adds `step` to the key's value, and returns the sum.
---@param key string
---@param step? number Default: 1.
---@return number
function store.incr(key, step) end

---Runs `handler` with the key's new value whenever it changes.
---@param key string
---@param handler fun(value: any)
---@return signwright.Handle
function store.watch(key, handler) end

---Writes lines to the engine's log, each with the script's file and line number.
log = {}

---@param ... any
function log.info(...) end

---@param ... any
function log.warn(...) end

---@param ... any
function log.error(...) end

---Returns the reason for an error that `pcall` has caught, as one line.
---@param caught any
---@return string
function log.cause(caught) end

---Logs an error that makes `signwright check` and a test fail, while the script goes on.
---@param ... any
function log.fail(...) end

---Raises a problem that stays in the site's status. With no message, ends the problem that has this id.
---@param id string
---@param message? string
function log.problem(id, message) end

file = {}

---Returns the text of a file of the site's, or nil and the reason if there is no such file.
---@param path string
---@param options? { encoding?: string, binary?: boolean } With `binary`, it returns the very bytes.
---@return string? text, string? failure
function file.read(path, options) end

---Lets a handler have a section run again.
---@class signwright.Section
---@field refresh fun(self?: signwright.Section)

---Calls `section` now, and again whenever a file that it has read is saved. What it declared the time
---before is replaced, and the rest of the script runs on.
---@param section fun()
---@param options? { daily?: boolean } With `daily`, it also runs whenever the date changes.
---@return signwright.Section?
function file.follow(section, options) end

csv = {}

---Returns the rows that are not empty, as lists of trimmed cells, and the line number of each row.
---@param text string
---@param options? { separator?: string }
---@return string[][] rows, integer[] lines
function csv.parse(text, options) end

json = {}

---Returns the value as JSON. An empty table becomes `[]`.
---@param value signwright.Data
---@return string
function json.encode(value) end

---Returns the value that the JSON describes. `null` becomes nil.
---@param text string
---@return any
function json.decode(text) end

---@class signwright.Element
---@field name string The name as it is written, with any prefix.
---@field attributes table<string, string>
---@field children signwright.Element[]
---@field text string All the text within the element, trimmed.

---@class signwright.FeedItem
---@field title string
---@field summary string
---@field link string
---@field id string
---@field unix? integer When the item was published, in seconds since 1970.

xml = {}

---Returns the root element.
---@param text string
---@return signwright.Element
function xml.parse(text) end

---Returns the first element of this name at any depth within `element`.
---@param element signwright.Element
---@param name string
---@return signwright.Element?
function xml.find(element, name) end

---Returns all elements of this name at any depth within `element`.
---@param element signwright.Element
---@param name string
---@return signwright.Element[]
function xml.find_all(element, name) end

---Reads an RSS or Atom feed. Its texts are plain, with no HTML.
---@param text string
---@return { title: string, items: signwright.FeedItem[] }
function xml.feed(text) end

---Returns the titles of the first items in an RSS or Atom feed.
---@param text string
---@param count? integer Default: 20.
---@return string[]
function xml.headlines(text, count) end

---Returns HTML as one line of plain text.
---@param text string
---@return string
function xml.strip_html(text) end

---@class signwright.HttpOptions
---@field headers? table<string, string>
---@field timeout? signwright.Duration Default: 10 s.
---@field max_size? integer The largest reply to accept, in bytes. Default: 1 MiB.
---@field ca_file? string A PEM file in the site, with the authority that signed the server's certificate.

---@class signwright.HttpReply
---@field status integer
---@field ok boolean Whether the status is 200 to 299.
---@field headers table<string, string> The names are in lower case.
---@field body string Text in UTF-8 if its encoding is known, and otherwise the bytes as they came.

---Web requests. `get` and `post` suspend their handler, and return the reply, or nil and the reason.
http = {}

---@param url string
---@param options? signwright.HttpOptions
---@return signwright.HttpReply? reply, string? failure
function http.get(url, options) end

---@param url string
---@param body signwright.Data A table is sent as JSON.
---@param options? signwright.HttpOptions
---@return signwright.HttpReply? reply, string? failure
function http.post(url, body, options) end

---Returns the text percent-encoded, as one part of a URL.
---@param text string|number
---@return string
function http.escape(text) end

---Returns the escaped pairs of a URL's query, such as "line=4&stop=A%201". A list repeats its name.
---@param pairs table<string, string|number|boolean|(string|number)[]>
---@return string
function http.query(pairs) end

---Messages to and from the MQTT broker that site.toml names.
mqtt = {}

---Runs `handler` for each message whose topic matches `filter`.
---@param filter string
---@param handler fun(payload: string, topic: string)
---@param options? { retained?: boolean }
---@return signwright.Handle
function mqtt.subscribe(filter, handler, options) end

---@param topic string
---@param payload signwright.Data A table is sent as JSON.
---@param options? { retain?: boolean }
function mqtt.publish(topic, payload, options) end

---What site.toml says for scripts.
---@class signwright.Site
---@field vars table<string, any> The table `[vars]`, with that of site.local.toml laid over it.
site = {}

---Adds controls to the web console.
console = {}

---Adds a button that emits `event` with `data`, and with a text box for each name in `fields`.
---@param button { label: string, event: string, data?: table, fields?: string[], group?: string }
function console.button(button) end

---Shows the value of a store key.
---@param value { label: string, key: string, group?: string }
function console.value(value) end

---The colours that have names.
---@alias signwright.ColorName
---| "black"
---| "red"
---| "green"
---| "yellow"
---| "blue"
---| "magenta"
---| "cyan"
---| "white"
---| "amber"
---| "orange"
---| "purple"
---| "pink"
---| "gray"
---| "grey"
---| "off"

---The common effects, and then those that only some families play.
---@alias signwright.EffectName
---| "cut"
---| "left"
---| "right"
---| "up"
---| "down"
---| "scroll"
---| "blink"
---| "wipe"
---| "snow"
---| "random"
---| "blinds-down"
---| "blinds-horizontal"
---| "blinds-left"
---| "blinds-right"
---| "blinds-up"
---| "blinds-vertical"
---| "bubbles"
---| "center-out"
---| "center-to-sides"
---| "center-to-top-bottom"
---| "cross-wipe-horizontal"
---| "cross-wipe-vertical"
---| "diamond"
---| "dissolve"
---| "fan"
---| "follow"
---| "interleave-horizontal"
---| "interleave-vertical"
---| "laser"
---| "laser-down"
---| "laser-left"
---| "laser-right"
---| "laser-up"
---| "pull-down"
---| "pull-right"
---| "roll-close"
---| "roll-open"
---| "scatter-left"
---| "scroll-down"
---| "turn-left-45"
---| "turn-left-180"
---| "turn-left-90"
---| "turn-right-45"
---| "turn-right-180"
---| "turn-right-90"
---| "diamond-open"
---| "diamond-close"
---| "scroll-right"
---| "scroll-up"
---| "shake"
---| "sides-in"
---| "sides-to-center"
---| "split-out"
---| "static"
---| "stretch-down"
---| "stretch-left"
---| "stretch-right"
---| "stretch-up"
---| "top-bottom-to-center"
---| "wipe-down"
---| "wipe-left"
---| "wipe-right"
---| "wipe-up"
