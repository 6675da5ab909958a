//! Roles, signing in, and TLS.

use std::process::Command;

use crate::outside_tools::openssl;
use crate::support::page_stream::PageStream;
use crate::support::web::{Served, bearer, logged_after, site};
use crate::support::{Site, free_port, outcome, wait_for};

const ROLES: &str = "token = 'admin-token'
[roles.nobody]
token = 'nobody-token'
[roles.visitor]
token = 'visitor-token'
pages = ['granted']
[roles.program]
token = 'program-token'
events = ['granted']
store = ['gra*']
signs = ['granted']
[signs.granted]
driver = 'lcy'
link = 'emulator'
[signs.other]
driver = 'lcy'
link = 'emulator'
[devices.granted]
driver = 'speaker'
link = 'emulator'
[devices.other]
driver = 'speaker'
link = 'emulator'
";

const PAGES: &str = "for _, name in ipairs { 'granted', 'other' } do
  http.page(name, { parts = { { button = 'Go', event = name }, { key = name }, { sign = name }, { sound = name } } })
  on(name, function() end)
end";

/// Returns the cookie that a page's link gives, as a header line.
fn sign_in(served: &Served, page: &str, token: &str) -> String {
    let head = served.head(&format!("GET /pages/{page}?room=1&token={token}"), "", "");
    assert!(
        head.starts_with("HTTP/1.1 303") && !head.contains(token),
        "{head}"
    );
    assert!(
        head.contains("?room=1\n") && head.contains("HttpOnly"),
        "{head}"
    );
    let cookie = head.split("set-cookie: ").nth(1).unwrap();
    format!("Cookie: {}\r\n", cookie.split(';').next().unwrap())
}

#[test]
fn each_role_is_refused_every_route_in_the_openapi_document_but_those_it_was_granted() {
    let site = site(ROLES, PAGES);
    let served = Served::start(&site, &[]);
    let document = served.ok("GET /api/openapi.json", "");
    let paths = document["paths"].as_object().unwrap().keys();
    let mut lines = Vec::new();
    for path in paths.map(String::as_str).chain(["/api/future/{name}"]) {
        for name in ["granted", "other"] {
            let path = path.replace("{name}", name);
            lines.extend(
                ["GET", "PUT", "POST", "DELETE", "PATCH"].map(|method| format!("{method} {path}")),
            );
        }
    }
    lines.sort();
    lines.dedup();
    lines.retain(|line| !line.ends_with("/healthz"));
    let let_in = |headers: &str, refusal: u16| -> Vec<&str> {
        let lines = lines.iter().map(String::as_str);
        lines
            .filter(|line| served.status(line, headers, "") != refusal)
            .collect()
    };
    let of_visitor = [
        "GET /api/devices/granted/sound.wav",
        "GET /api/pages/granted",
        "GET /api/pages/granted/download",
        "GET /api/pages/granted/logo",
        "GET /api/pages/granted/stream",
        "GET /api/signs/granted/frame.png",
        "GET /api/store/granted",
        "GET /pages/granted",
        "POST /api/events/granted",
    ];
    let of_program = [
        "DELETE /api/store/granted",
        "GET /api/signs/granted",
        "GET /api/signs/granted/frame.png",
        "GET /api/store/granted",
        "POST /api/events/granted",
        "POST /api/signs/granted/brightness",
        "POST /api/signs/granted/cancel",
        "POST /api/signs/granted/clear",
        "POST /api/signs/granted/power",
        "POST /api/signs/granted/show",
        "PUT /api/store/granted",
    ];
    assert_eq!(let_in("", 401), [""; 0]);
    assert_eq!(let_in(&bearer("nobody-token"), 403), [""; 0]);
    assert_eq!(let_in(&bearer("visitor-token"), 403), of_visitor);
    assert_eq!(
        let_in(&sign_in(&served, "granted", "visitor-token"), 403),
        of_visitor
    );
    assert_eq!(let_in(&bearer("program-token"), 403), of_program);
    assert_eq!(let_in(&bearer("admin-token"), 403), lines);
    for role in ["visitor", "program", "admin"] {
        served
            .running
            .wait_for_log(&format!("{role} at 127.0.0.1: POST /api/events/granted"));
    }
}

#[test]
fn a_sign_in_outlives_a_restart_and_ends_as_its_token_is_changed() {
    let site = site(ROLES, PAGES);
    let cookie = sign_in(&Served::start(&site, &[]), "granted", "visitor-token");
    let served = Served::start(&site, &[]);
    let mut page = PageStream::open(&served, "granted", "", &cookie);
    page.wait_for("Go");

    site.edit("site.toml", "-token", "-secret");
    while page.next_view().is_some() {}
    let status = |headers: &str| served.status("GET /api/pages/granted", headers, "");
    assert_eq!(status(&cookie), 401);
    let tokens = [
        "visitor-token",
        "admin-token",
        "visitor-secret",
        "admin-secret",
    ];
    assert_eq!(
        tokens.map(|token| status(&bearer(token))),
        [401, 401, 200, 200]
    );
    assert!(!served.running.log().contains("restart"));
}

#[test]
fn the_form_for_a_token_keeps_the_choices_as_text() {
    let site = site(ROLES, PAGES);
    let served = Served::start(&site, &[]);
    let (status, page) = served.with("GET /pages/granted?room=%22%3E%3Cb%3E&token=typo", "", "");
    assert!(status == 401 && page.contains("That token is wrong") && !page.contains("typo"));
    assert!(
        page.contains(r#"name="room" value="&quot;&gt;&lt;b&gt;">"#),
        "{page}"
    );
}

#[test]
fn guesses_are_slowed_and_do_not_lock_out_a_browser_that_is_signed_in() {
    let site = site(ROLES, PAGES);
    let served = Served::start(&site, &[]);
    let cookie = sign_in(&served, "granted", "visitor-token");
    let status = |headers: &str| served.status("GET /pages/granted", headers, "");
    assert_eq!(status(&cookie), 200);
    let mut guesses = (0..).map(|number| status(&bearer(&format!("guess{number}"))));
    assert!(guesses.by_ref().take(10).all(|status| status == 401));
    wait_for("a refusal", || guesses.next() == Some(429));
    assert_eq!(status(&cookie), 200);
}

#[test]
fn one_role_is_never_given_the_reply_to_anothers_key() {
    let script = format!("{PAGES} on('granted', function() return store.incr('count') end)");
    let site = site(ROLES, &script);
    let served = Served::start(&site, &[]);
    let results = ["visitor-token", "program-token", "visitor-token"].map(|token| {
        let headers = bearer(token) + "Idempotency-Key: 1\r\n";
        served.with("POST /api/events/granted", &headers, "").1
    });
    assert_eq!(
        results,
        [1, 2, 1].map(|count| format!(r#"{{"ok":true,"result":{count}}}"#))
    );
}

#[test]
fn a_sites_own_html_is_served_to_its_role_and_nothing_outside_its_folder() {
    let site = site(ROLES, "http.page('granted', { folder = 'menu' })");
    for name in ["menu/index.html", "menu/a b/ü.js", "menu/.env"] {
        site.write(name, name);
    }
    let served = Served::start(&site, &[]);
    let cookie = sign_in(&served, "granted", "visitor-token");
    let get = |file: &str| served.with(&format!("GET /pages/granted/{file}"), &cookie, "");
    assert_eq!(get(""), (200, "menu/index.html".into()));
    assert_eq!(get("a%20b/%C3%BC.js"), (200, "menu/a b/ü.js".into()));
    for file in [
        ".env",
        "../site.toml",
        "%2E%2E%2Fsite.toml",
        "..%5Csite.toml",
        "a%20b",
    ] {
        assert_eq!(get(file).0, 404, "{file}");
    }
    assert_eq!(served.status("GET /pages/granted/index.html", "", ""), 401);
    let head = served.head("GET /pages/granted/", &cookie, "");
    assert!(
        head.contains("content-security-policy: default-src 'self';"),
        "{head}"
    );
}

fn make_certificate(site: &Site, name: &str) {
    let arguments = format!(
        "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN={name} -keyout {name}.key -out {name}.pem -addext subjectAltName=IP:127.0.0.1"
    );
    assert_eq!(outcome(&mut openssl(site, &arguments)).0, 0);
}

#[test]
#[ignore = "needs openssl, curl and faketime"]
fn tls_takes_up_a_renewed_certificate_and_keeps_the_last_good_one() {
    let site = site("certificate = 'server.pem'\nkey = 'server.key'", "");
    site.edit("site.toml", ":0'", &format!(":{}'", free_port()));
    let install = |certificate: &str, key: &str| {
        for (name, ending) in [(certificate, "pem"), (key, "key")] {
            let content = std::fs::read(site.path(&format!("{name}.{ending}"))).unwrap();
            site.write(&format!("server.{ending}"), content);
        }
    };
    make_certificate(&site, "old");
    make_certificate(&site, "new");
    install("old", "old");
    let running = site.run(&[]);
    let url = logged_after(&running, "the console is at ") + "/healthz";
    let is_trusted_by = |name: &str| {
        let mut curl = Command::new("curl");
        curl.args(["--fail", "--noproxy", "*", &url, "--cacert"]);
        outcome(curl.arg(site.path(&format!("{name}.pem")))).0 == 0
    };
    assert_eq!(["old", "new"].map(is_trusted_by), [true, false]);
    assert_eq!(site.command(&["status"]).0, 0);

    install("new", "old");
    assert!(is_trusted_by("old"));
    running.wait_for_log("key: it does not belong to the certificate");
    assert_eq!(site.command(&["check"]).0, 1);
    install("new", "new");
    assert_eq!(["old", "new"].map(is_trusted_by), [false, true]);
    assert_eq!(site.command(&["status"]).0, 0);

    let mut later = Command::new("faketime");
    later.args(["+3 days", env!("CARGO_BIN_EXE_signwright"), "check"]);
    assert!(
        outcome(later.arg(site.path("")))
            .2
            .contains("it has expired")
    );
}
