std = "lua54"
max_line_length = 120
exclude_files = { "target", "fuzz/target", "tests/released" }

local site = {
  read_globals = { "sign", "signs", "cron", "every", "after", "sleep", "now", "on", "emit", "store", "log", "file", "csv", "json",
    "http", "mqtt", "console", "device", "devices", "time", "xml", "site" },
}
files["examples"] = site
files["fuzz/site"] = site
files["tests/devices"] = site
files["tests/queue"] = site
files["scripts/signwright"] = site

-- The type definitions declare globals, and their functions have no bodies to use the parameters.
files["scripts/types"] = { allow_defined_top = true, unused = false, unused_args = false, ignore = { "131" } }

local tests = {
  read_globals = {
    "test", "start", "advance", "advance_to", "set_clock", "expect", "expect_picture", "logged", "stub_http",
    "open_page",
  },
}
files["examples/*/tests"] = tests
files["tests/devices/tests"] = tests
files["tests/queue/tests"] = tests
