//! Scripts' pages and the console, in Chromium.

use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::support::browser::Browser;
use crate::support::web::{Served, site};
use crate::support::{Site, outcome, wait_for};

fn open(served: &Served, path: &str) -> Browser {
    let browser = Browser::start();
    browser.open(&format!("http://{}/{path}", served.address));
    browser
}

#[test]
#[ignore = "needs chromedriver and axe-core"]
fn every_part_shows_text_as_text_in_colours_that_can_be_read() {
    let script = "local t = '<img src=x>'
        http.page('p', { events = { 'e' }, signs = { 'hall' }, parts = function(choices)
          local parts = {
            { heading = t }, { ticker = t }, { clock = true }, { since = 0, label = t }, { sign = 'hall' },
            { table = { { t, { value = t } } }, columns = { t, t }, label = t },
            { chart = { { t, 1, 2 } }, columns = { t, t }, label = t }, { download = t, rows = {} },
            { form = t, event = 'e', fields = { { name = 'a', label = t, value = t }, { name = 'b', options = { t } } } },
          }
          for _, tone in ipairs { 'main', 'muted', 'good', 'warning', 'error' } do
            local inner = { { text = t, tone = tone }, { value = t, label = t }, { button = t, detail = t, event = 'e', tone = tone } }
            table.insert(parts, { row = { { column = inner }, { card = inner, tone = tone } } })
          end
          return parts, { title = t, color = choices.color, background = choices.background }
        end })";
    let site = site("", script);
    let served = Served::start(&site, &[]);
    let browser = Browser::start();
    for (color, background) in [
        ("ffff00", "ffffff"),
        ("000080", "000000"),
        ("777777", "767676"),
        ("ff0000", "707070"),
    ] {
        browser.open(&format!(
            "http://{}/pages/p?color=%23{color}&background=%23{background}",
            served.address
        ));
        browser.sees("<img src=x>");
        assert_eq!(
            browser.run("return document.querySelectorAll('img:not(#logo)').length"),
            0
        );
        browser.audit(&format!("parts-{color}"), false);
    }
}

#[test]
#[ignore = "needs chromedriver"]
fn a_press_whose_reply_is_lost_is_sent_again_and_counts_once() {
    let script = "http.page('p', { parts = { { button = 'Add', event = 'add' }, { key = 'count', label = 'Count' } } })
        on('add', function() return { message = 'Added as ' .. store.incr('count') } end)";
    let site = site("", script);
    let served = Served::start(&site, &[]);
    let browser = open(&served, "pages/p");
    browser.sees("Count");
    browser.run(
        "const real = fetch; window.tries = 0;
         window.fetch = (...given) => real(...given).then((reply) => ++tries < 3 ? Promise.reject(new TypeError()) : reply)",
    );
    browser.tap("Add", 3);
    browser.sees("Added as 1");
    assert_eq!(browser.run("return tries"), 3);
    browser.tap("Add", 1);
    browser.sees("Count\n2");
}

#[test]
#[ignore = "needs chromedriver, zbarimg and axe-core"]
fn the_consoles_qr_code_signs_a_browser_in() {
    let site = Site::copy_of("examples/bank", "0");
    site.edit("site.toml", "change-this-kiosk-token", "a+b&c d/ü");
    let served = Served::start(&site, &[]);
    let browser = open(&served, "#token=change-this-admin-token");
    browser.sees("No problems");
    browser.audit("console", false);
    browser.press("Link for kiosk");
    let picture = browser.run(
        "const large = Object.assign(document.createElement('canvas'), { width: 400, height: 400 });
         const context = Object.assign(large.getContext('2d'), { imageSmoothingEnabled: false });
         context.drawImage(document.querySelector('dialog canvas'), 0, 0, 400, 400);
         return large.toDataURL().split(',')[1]",
    );
    site.write(
        "code.png",
        BASE64_STANDARD.decode(picture.as_str().unwrap()).unwrap(),
    );
    let (_, link, _) = outcome(
        Command::new("zbarimg")
            .arg("--raw")
            .arg(site.path("code.png")),
    );
    browser.open(link.trim());
    browser.sees("Please choose a service");
    site.edit("site.toml", "a+b&c", "another");
    browser.sees("This browser is not signed in");
    assert!(!browser.text().contains("Please choose"));
}

#[test]
#[ignore = "needs chromedriver"]
fn the_console_leads_with_the_one_faulty_sign_of_a_thousand() {
    let table = |number| format!("[signs.s{number:03}]\ndriver = 'oled485'\nlink = 'emulator'\n");
    let tables: String = (0..998).map(table).collect();
    let site = site(
        &(tables + "[signs.zz]\ndriver = 'lcy'\nlink = 'serial:/nonexistent'"),
        "",
    );
    let served = Served::start(&site, &[]);
    let browser = open(&served, "");
    let names = || {
        browser.run("return [...document.querySelectorAll('#signs .name')].map((name) => name.textContent).join(' ')")
    };
    browser.sees("1 problem\nzz");
    wait_for("the faulty sign", || {
        names().as_str().unwrap().starts_with("zz hall s000")
    });
    browser.sees("1 to 12 of 1000");
    browser.press("More signs");
    browser.sees("13 to 24 of 1000");
    browser.run(
        "const box = document.querySelector('[type=search]'); box.value = 'S997'; box.oninput()",
    );
    wait_for("the sign that was looked for", || names() == "s997");
}

#[test]
#[ignore = "needs chromedriver"]
fn what_is_being_typed_stays_while_parts_come_and_go_above_it() {
    let script = "http.page('p', { events = 'e', parts = function()
          local parts = {}
          for index = 1, store.get('count', 0) do parts[index] = { card = { 'order ' .. index } } end
          table.insert(parts, { card = { { form = 'Send', event = 'e', shortcut = 's', fields = { { name = 'a' } } } } })
          table.insert(parts, { card = { 'of ' .. store.get('count', 0) } })
          return parts
        end })
        on('e', function(data) return { message = 'Got ' .. data.a } end)";
    let site = site("", script);
    let served = Served::start(&site, &[]);
    let browser = open(&served, "pages/p");
    browser.sees("of 0");
    browser.type_keys("s");
    for count in ["3", "1", "0"] {
        browser.type_keys(count);
        served.ok("PUT /api/store/count", count);
        browser.sees(&format!("of {count}"));
    }
    browser.type_keys("\n");
    browser.sees("Got 310");
}

#[test]
#[ignore = "needs chromedriver and axe-core"]
fn the_kiosk_and_the_board_fit_their_screens_with_many_long_names() {
    let script = "local services, counters = {}, {}
        for index, name in ipairs { 'Kasse', 'Vermögensverwaltung', 'Geschäftskundenbetreuung', 'Konto und Karte eröffnen', 'Kredit', 'Baufinanzierung', 'Termin' } do
          services[index] = { prefix = 'G' .. string.char(64 + index), name = name }
          counters[index] = { name = 9 + index, label = index > 3 and 'Geschäftskundenzentrum 1. OG' or nil }
        end
        require('signwright.queue') {
          services = services, counters = counters, languages = { 'de', 'en', 'fr', 'es', 'zh' }, ticker = ('Text '):rep(50),
        }
        after(0, function() for name = 10, 14 do emit('call', { counter = name, ticket = 'GA8' .. name }) end end)";
    let site = site("", script);
    let served = Served::start(&site, &[]);
    for (page, text) in [("kiosk", "Termin"), ("board", "GA814")] {
        let browser = open(&served, &format!("pages/{page}"));
        browser.sees(text);
        browser.audit(&format!("long-{page}"), true);
    }
}
