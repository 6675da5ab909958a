-- Reads spreadsheets and calendars of messages. The work is done in Rust, and this file gives the
-- types. docs/spreadsheets.md explains it.

---The cells of one row that are not empty, each in its plain spelling.
---@class signwright.Cells
---@field message? string
---@field days? string
---@field time? string
---@field from? string
---@field to? string
---@field dates? string
---@field start_date? string
---@field end_date? string
---@field except? string
---@field week? string
---@field timetable? string
---@field signs? string
---@field sound? string
---@field speak? string
---@field relay? string
---@field color? string
---@field effect? string
---@field duration? string
---@field event? string The times of a calendar's event, as iCalendar writes them.

---@class signwright.Row
---@field cells signwright.Cells
---@field line? integer
---@field is_over? boolean The row can never play again.

---What a file's author should know about one line.
---@class signwright.Remark
---@field line? integer
---@field message string
---@field is_skipped boolean The line is a row that does not play.
---@field subject? string That row's message.

---@class signwright.Timetable
---@field rows signwright.Row[]
---@field remarks signwright.Remark[]
---@field is_calendar boolean
---@field needs_date_order? boolean Some row has a date such as 3/4/2027, and nothing shows its order.

---A time of day at which a row rings, on the days of the window `when`. Unless it `interrupts`, it is
---the start of a slide that has a sound.
---@alias signwright.Bell { time: string, when: signwright.Window, interrupts: boolean }

---When a row plays. A row that cannot be read has only a `fault`.
---@class signwright.Schedule
---@field fault? string
---@field cells signwright.Cells
---@field slides signwright.Window[]
---@field bells signwright.Bell[]
---@field seconds? number The row's duration.
---@field is_over boolean

---The order of the numbers in a date such as 03/04/27.
---@alias signwright.DateOrder "dmy"|"mdy"|"ymd"

---@class signwright.TimetableOptions
---@field name? string What errors call the file.
---@field encoding? string
---@field dates? signwright.DateOrder
---@field columns? table<string, string|false> Further headings, each with its column.
---@field periods? table<string, signwright.Dates> The names that may stand for dates.
---@field days? integer The windows of a calendar's events hold for this many days. Default: 92.

---@class signwright.TimetableModule
---@field read fun(content: string, options?: signwright.TimetableOptions): signwright.Timetable?, string?
---@field schedules fun(rows: signwright.Row[], options?: signwright.TimetableOptions): signwright.Schedule[]
---@field days fun(rows: signwright.Row[], year: integer, is_whole?: boolean): table<integer, string?>

---`require` gives this module the function that makes it.
---@type any, fun(): signwright.TimetableModule
local _, open = ...

return open()
