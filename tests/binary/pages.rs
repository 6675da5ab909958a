//! Scripts' pages and records, as a program sees them.

use serde_json::json;

use crate::support::page_stream::PageStream;
use crate::support::web::{Served, site};

#[test]
fn a_page_is_pushed_what_it_has_read_and_follows_a_reload() {
    let script = "http.page('p', { parts = function(choices) return { 'was ' .. store.get(choices.key, 'nothing') } end })";
    let site = site("", script);
    let served = Served::start(&site, &[]);
    let [mut first, mut second] =
        ["key=a", "key=b"].map(|choices| PageStream::open(&served, "p", choices, ""));
    first.wait_for("was nothing");
    second.wait_for("was nothing");
    served.ok("PUT /api/store/a", "1");
    served.ok("PUT /api/store/b", "2");
    assert!(first.next_view().unwrap().contains("was 1"));
    assert!(second.next_view().unwrap().contains("was 2"));

    served.ok("PUT /api/store/a", "{\"x\":1}");
    first.wait_for(r#""failed":true"#);
    served
        .running
        .wait_for_log("attempt to concatenate a table");
    let ongoing = || served.ok("GET /api/status", "")["ongoing_count"].clone();
    assert_eq!(ongoing(), 1);
    served.ok("PUT /api/store/a", "3");
    first.wait_for("was 3");
    assert_eq!(ongoing(), 0);
    assert_eq!(served.status("POST /api/events/typo", "", ""), 404);
    served
        .running
        .wait_for_log("no script handles the event \"typo\"");

    site.edit("scripts/main.lua", "was", "is");
    second.wait_for("is 2");
    site.write("scripts/main.lua", "");
    while second.next_view().is_some() {}
}

#[test]
fn a_mistake_in_a_page_names_its_line_and_its_part() {
    for (options, message) in [
        (
            "parts = { 'a', { buton = 'b' } }",
            "part 2: unknown kind of part \"buton\"; did you mean \"button\"?",
        ),
        (
            "parts = { { row = { { button = 'b' } } } }",
            "a button needs an event",
        ),
        ("parts = { { sign = 'hal' } }", "did you mean \"hall\"?"),
        (
            "parts = function() return { { button = 'b', event = 'e' } } end",
            "add \"e\" to its events",
        ),
        ("parts = function() store.set('a', 1) end", "store.set"),
        (
            "parts = { { value = nil, label = 'a' } }",
            "is its text or its value nil?",
        ),
        (
            "parts = { { button = 'b', choose = { token = 1 } } }",
            "cannot be a choice",
        ),
        (
            "parts = { { form = 'f', data = 'x' } }",
            "data: expected a table",
        ),
        (
            "parts = { { download = 'a' }, { download = 'b' } }",
            "only one download",
        ),
        ("parts = {}, store = 'prices.*'", "whole names"),
        ("parts = {}, logo = 'site.toml'", "ends in one of"),
        ("parts = store.records('a').add { n = 1 }", "with a colon"),
        ("folder = '.'", "folder"),
        ("logo = 'gone.png', parts = {}", "gone.png"),
    ] {
        let site = site("", &format!("\nhttp.page('p', {{ {options} }})"));
        let (code, _, log) = site.command(&["check"]);
        assert!(
            code == 1 && log.contains("main.lua:2") && log.contains(message),
            "{options}: {log}"
        );
    }
}

#[test]
fn records_are_part_of_their_handlers_transaction_and_outlive_a_kill() {
    let script = "local visits = store.records('visits')
        on('add', function(record) visits:add(record) assert(record.n ~= 13) end)
        on('ask', function()
          print('answer', json.encode { visits:list { from = 2e9 + 2, to = 2e9 + 4 }, (visits:summary { by = 'door', sums = 'n', percentiles = 'n' }) })
        end)";
    let site = site("", script);
    let served = Served::start(&site, &[]);
    for n in 1..=13 {
        let record = json!({ "n": n, "door": if n > 10 { "back" } else { "front" }, "unix": 2_000_000_000 + n });
        let status = served.status("POST /api/events/add", "", &record.to_string());
        assert_eq!(status, if n == 13 { 500 } else { 200 });
    }
    drop(served);

    let served = Served::start(&site, &[]);
    served.ok("POST /api/events/ask", "");
    let answer = crate::support::web::logged_after(&served.running, "answer\t");
    let group = |key: &str, count: u32, sum: u32, median: f64, p90: u32| json!({ "key": key, "count": count, "sums": { "n": sum }, "percentiles": { "n": { "count": count, "median": median, "p90": p90 } } });
    let mut all = group("", 12, 78, 6.5, 11);
    all.as_object_mut().unwrap().remove("key");
    let listed = [2, 3].map(|n| json!({ "n": n, "door": "front", "unix": 2_000_000_000 + n }));
    let doors = [
        group("back", 2, 23, 11.5, 12),
        group("front", 10, 55, 5.5, 9),
    ];
    assert_eq!(
        answer.parse::<serde_json::Value>().unwrap(),
        json!([listed, { "all": all, "by": { "door": doors } }])
    );
}

#[test]
fn a_download_waits_for_its_records_and_no_cell_is_a_formula() {
    let script = "local names = store.records('names')
        on('add', function(name) names:add { name = name } end)
        http.page('p', { parts = function()
          local rows = {}
          for index, record in ipairs(names:list() or {}) do rows[index] = { record.name, -index } end
          return { { download = 'CSV', rows = rows } }
        end })";
    let site = site("", script);
    let served = Served::start(&site, &[]);
    let mut page = PageStream::open(&served, "p", "open=1", "");
    for name in [r#""=1+1""#, r#""Zoë, \"Z\"""#] {
        served.ok("POST /api/events/add", name);
    }
    page.wait_for("Zoë");
    let (_, text) = served.with("GET /api/pages/p/download", "", "");
    assert_eq!(text, "\u{FEFF}'=1+1,-1\n\"Zoë, \"\"Z\"\"\",-2");
}

#[test]
fn records_expire_only_by_a_keep_that_was_given_and_flags_stay_flags() {
    let script = "local function ask(records) print('answer', json.encode(records:summary { by = 'paid' }.by.paid)) end
        after(0, function()
          store.records('a'):add { unix = 0, paid = true }
          store.records('a'):add { paid = false }
          ask(store.records('a'))
          store.records('a', { keep = '1d' }):add { paid = 1 }
          ask(store.records('a'))
        end)";
    let site = site("", script);
    let running = site.run(&[]);
    crate::support::wait_for("two answers", || {
        running.log().matches("answer").count() == 2
    });
    let log = running.log();
    let keys = log.split("\"key\":").skip(1);
    let keys: Vec<&str> = keys.map(|rest| rest.split(',').next().unwrap()).collect();
    assert_eq!(keys, ["false", "true", "1", "false"]);
}

#[test]
fn a_sections_pages_replace_those_that_it_declared_before() {
    let site = site(
        "",
        "file.follow(function() http.page(file.read('name.txt'), { parts = {} }) end)",
    );
    site.write("name.txt", "old");
    let served = Served::start(&site, &[]);
    served.ok("GET /api/pages/old", "");
    site.write("name.txt", "new");
    crate::support::wait_for("the new page", || {
        served.status("GET /pages/new", "", "") == 200
    });
    assert_eq!(served.status("GET /pages/old", "", ""), 404);
}
