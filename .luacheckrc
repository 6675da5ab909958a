std = "lua54"
max_line_length = 120
exclude_files = { "target" }

local site = {
  read_globals = { "sign", "signs", "cron", "every", "after", "sleep", "now", "on", "emit", "store", "log" },
}
files["examples"] = site
files["scripts/signwright"] = site

-- Definitions for the language server: globals and parameters with no bodies.
files["scripts/types"] = { allow_defined_top = true, unused = false, unused_args = false, ignore = { "131" } }
