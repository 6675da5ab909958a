---@meta
-- The web pages and the records of a site's scripts, for a Lua language server. The manual explains
-- them in docs/pages.md. The engine never runs this file.

---A list of parts. `false` is skipped, so that `condition and part` works.
---@alias signwright.Parts (signwright.Part|string|false)[]

---New values for a visitor's choices. `false` takes one away.
---@alias signwright.Choose table<string, string|number|false>

---@class signwright.Field
---@field name string
---@field label? string
---@field type? "text"|"number"|"date"|"time"|"checkbox"
---@field options? (string|string[])[] Each is a text, or a value and its label.
---@field value? string|number|boolean|string[]
---@field optional? boolean
---@field wide? boolean The field has a line to itself.

---A part has exactly one of the keys from `heading` to `card`, which says what kind it is.
---@class signwright.Part
---@field heading? string
---@field text? string
---@field value? string|number|boolean
---@field key? string A key of the store, whose value is shown.
---@field since? number The time at which a stopwatch began, in seconds since 1970.
---@field clock? boolean
---@field ticker? string
---@field button? string
---@field form? string The text of the form's button.
---@field table? (string|number|signwright.Part)[][]
---@field chart? (string|number)[][] Each row is a name, and then its numbers.
---@field download? string The text of a link to `rows`.
---@field upload? string The label of a field for a file.
---@field sign? string
---@field picture? string A picture from `sign:preview`.
---@field sound? string The name of a speaker.
---@field after? number The seconds after which `choose` is applied.
---@field row? signwright.Parts
---@field column? signwright.Parts
---@field card? signwright.Parts
---@field label? string
---@field size? "small"|"large"|"huge"
---@field tone? "main"|"muted"|"good"|"warning"|"error"
---@field grow? number The part's share of the spare room in its group.
---@field event? string
---@field data? table|string|number|boolean
---@field choose? signwright.Choose
---@field keep? string The field of the event's result that becomes a choice.
---@field detail? string A button's second line.
---@field confirm? string A question that is asked before the press counts.
---@field shortcut? string A key, such as "n".
---@field disabled? boolean
---@field selected? boolean
---@field fields? signwright.Field[]
---@field preview? signwright.Parts What is shown beside a form, and follows what is typed.
---@field accept? string The endings that an upload offers, such as ".csv,.ics".
---@field columns? string[]
---@field empty? string What a table with no rows shows.
---@field rows? (string|number)[][]
---@field name? string The name of a download's file.

---@class signwright.PageLook
---@field title? string
---@field language? string Such as "de".
---@field words? table<string, string> The site's words for the page's notices and its events' messages.
---@field color? signwright.Color
---@field background? signwright.Color
---@field screen? boolean Fills a television or a touch screen.
---@field remember? string[] The choices that a browser keeps.

---@alias signwright.PageFunction
---| fun(choices: table<string, string?>, now: signwright.Time): signwright.Parts, signwright.PageLook?

---@class signwright.Page: signwright.PageLook
---@field parts? signwright.Parts|signwright.PageFunction
---@field folder? string A folder with the site's own index.html.
---@field logo? string
---@field events? string[]
---@field uploads? string[]
---@field store? string[]
---@field signs? string[]
---@field speakers? string[]

---Declares the page /pages/NAME. Call this at a script's top level.
---@param name string
---@param page signwright.Page
function http.page(name, page) end

---@class signwright.TimeSpan
---@field from? number The first time that counts, in seconds since 1970.
---@field to? number The first time that does not.

---@class signwright.SummaryQuery: signwright.TimeSpan
---@field by? string|string[]
---@field sums? string|string[]
---@field percentiles? string|string[]

---@alias signwright.Percentiles { count: integer, median?: number, p90?: number }

---@class signwright.Group
---@field key? string|number
---@field count integer
---@field sums table<string, number>
---@field percentiles table<string, signwright.Percentiles>

---@alias signwright.Summary { all: signwright.Group, by: table<string, signwright.Group[]> }

---A query suspends its handler. In a page's function, it returns nil until its answer has come.
---@class signwright.Records
---@field add fun(self: signwright.Records, fields: table<string, string|number|boolean>)
---@field list fun(self: signwright.Records, span?: signwright.TimeSpan): table[]?, string?
---@field summary fun(self: signwright.Records, query?: signwright.SummaryQuery): signwright.Summary?, string?

---Returns the records of this name.
---@param name string
---@param options? { keep?: signwright.Duration } Without `keep`, no record is deleted for its age.
---@return signwright.Records
function store.records(name, options) end
