//! A site with a script that runs away when it is told to, and a healthy script with a sign of its
//! own.

use super::Site;
use super::emulated_link::EmulatedLink;
use super::web::{HTTP, Served};

pub const STOPPED: &str = "stopped after running";
const AT_MEMORY_LIMIT: &str = "stopped at the memory limit";

/// The body of each runaway handler, and a part of the error that it must cause.
pub const RUNAWAYS: [(&str, &str); 24] = [
    ("forever()", STOPPED),
    ("while true do pcall(forever) end", STOPPED),
    (
        "while true do coroutine.resume(coroutine.create(forever)) end",
        STOPPED,
    ),
    ("return setmetatable({}, { __index = forever }).x", STOPPED),
    (
        "local _ <close> = setmetatable({}, { __close = forever }) while true do end",
        STOPPED,
    ),
    (
        "local s = ('word '):rep(500) for _ = 1, 9000 do sign('other'):show(s) end",
        "characters",
    ),
    ("for _ = 1, 20 do every(0.01, forever) end", STOPPED),
    ("every(0.5, function() sleep(0.01) forever() end)", STOPPED),
    (
        "local function again() after(0, again) sleep(0.01) forever() end again()",
        STOPPED,
    ),
    ("for _ = 1, 5 do on('go', forever) end emit('go')", STOPPED),
    ("while not file.read('ready.txt') do end", STOPPED),
    ("on('x', forever) for _ = 1, 500 do emit('x') end", STOPPED),
    (
        "for _ = 1, 20 do sign('other'):playlist { forever } end",
        STOPPED,
    ),
    (
        "local s = ('x'):rep(20 << 20) while true do s:upper() end",
        STOPPED,
    ),
    (
        "local t = {} for n = 1, 1e5 do t[n] = -n end while true do table.sort(t) end",
        STOPPED,
    ),
    (
        "local s, t = ('x'):rep(1000):rep(9000), {} for n = 1, 9000 do t[n] = s end table.sort(t)",
        STOPPED,
    ),
    ("local function f() return 1 + f() end f()", AT_MEMORY_LIMIT),
    (
        "local t = {} while true do t[#t + 1] = ('x'):rep(1000):rep(1000) .. #t end",
        AT_MEMORY_LIMIT,
    ),
    (
        "local s = ('x'):rep(1000):rep(3000) while true do emit('x', s) end",
        "MiB of data in one run",
    ),
    ("on('x', function() emit('x') end) emit('x')", "without end"),
    (
        "on('x', function() for _ = 1, 1e4 do end emit('x') end) emit('x')",
        "without end",
    ),
    (
        "while true do sign('other'):show('x') end",
        "10000 calls such as show and emit in one run",
    ),
    (
        "every(0.01, function() for n = 1, 100 do print(n) end end)",
        "log lines a second",
    ),
    (
        "local _ = ('a'):rep(5000):find('.-.-.-b')",
        "would take too long",
    ),
];

const HEALTHY_SCRIPT: &str = "local hall = sign('hall')
hall:playlist { { fps = 20, duration = '1h', draw = function(c, _, t) c:pixel(t * 20 // 1 % 16, 0) end } }
on('call', function(n) hall:show { id = 'call', draw = function(c) c:line(0, 0, n - 1, 0, 'green') end } end)";

pub struct Runaway {
    /// The healthy script's sign, whose picture changes 20 times a second.
    pub card: EmulatedLink,
    pub served: Served,
    _site: Site,
}

impl Runaway {
    /// Starts the engine with `script` on line 2 of scripts/bad.lua. [`Self::set_off`] runs it.
    pub fn start(script: &str, tables: &str) -> Self {
        let card = EmulatedLink::udp();
        let hall = card.attach("driver = 'cl3000'\nwidth = 16\nheight = 8");
        let other = "[signs.other]\ndriver = 'lcy'\nlink = 'emulator'";
        let site = Site::new(&format!("{hall}{other}\n{HTTP}{tables}"), HEALTHY_SCRIPT);
        let body = format!("local function forever() while true do end end {script}");
        site.write(
            "scripts/bad.lua",
            format!("local function go()\n{body} end\non('go', function() after(0, go) end)"),
        );
        let served = Served::start(&site, &[]);
        card.wait_for("R");
        Self {
            card,
            served,
            _site: site,
        }
    }

    pub fn set_off(&self) {
        self.served.ok("POST /api/events/go", "");
    }
}
