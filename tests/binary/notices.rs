//! The office's edits at examples/school, by the requests that its page sends, and sources on the web.

use std::io::{Read, Write};
use std::net::TcpStream;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::file_server::FileServer;
use crate::support::web::{self, Served, bearer};
use crate::support::{Site, free_port, wait_for};

struct Office {
    site: Site,
    served: Served,
}

impl Office {
    fn start() -> Self {
        let site = Site::copy_of("examples/school", &free_port());
        let served = Served::start(&site, &["--start-at", "2027-01-04T10:05:00"]);
        Self { site, served }
    }

    fn request(&self, line: &str, body: &str) -> (u16, String) {
        self.served
            .with(line, &bearer("change-this-office-token"), body)
    }

    fn result(&self, line: &str, body: &str) -> Value {
        let (status, reply) = self.request(line, body);
        assert_eq!(status, 200, "{reply}");
        serde_json::from_str::<Value>(&reply).unwrap()["result"].take()
    }

    /// Sends one of the page's events, and returns its message.
    fn send(&self, event: &str, data: Value) -> String {
        let result = self.result(
            &format!("POST /api/events/notices.{event}"),
            &data.to_string(),
        );
        result["message"].as_str().unwrap().into()
    }

    fn page(&self, choices: &str) -> String {
        self.request(&format!("GET /api/pages/notices?{choices}"), "")
            .1
    }

    fn list(&self) -> String {
        self.request("GET /api/pages/notices/download?tab=files", "")
            .1
    }

    /// Returns the id in the first button after `text` on a tab.
    fn id_after(&self, tab: &str, text: &str) -> String {
        let page = self.page(&format!("tab={tab}"));
        let rest = page
            .rsplit_once(text)
            .unwrap()
            .1
            .split_once("\"id\":\"")
            .unwrap()
            .1;
        rest.split('"').next().unwrap().into()
    }
}

#[test]
fn a_files_row_is_changed_and_brought_back_and_its_change_in_the_file_is_noticed() {
    let office = Office::start();
    let id = office.id_after("bells", "\"Lunch\"");
    let change = json!({ "id": id, "message": "Lunch", "time": "12:30" });
    assert_eq!(office.send("save", change.clone()), "Saved");
    let times = || ["Lunch,12:15", "Lunch,12:30"].map(|row| office.list().contains(row));
    assert_eq!(times(), [false, true]);
    assert_eq!(office.send("restore", json!({ "id": id })), "Saved");
    assert_eq!(times(), [true, false]);

    office.send("save", change);
    assert!(!office.page("tab=bells").contains("Both may now play"));
    office.site.edit("bells.csv", "12:15", "12:20");
    wait_for("the warning", || {
        office.page("tab=bells").contains("Both may now play")
    });
}

#[test]
fn an_edit_that_would_lose_something_is_refused() {
    let office = Office::start();
    office.send("timetable", json!({ "name": "Exams" }));
    office.send(
        "save",
        json!({ "message": "Start", "time": "09:00", "timetable": "Exams" }),
    );
    assert!(
        office
            .send("undo", json!({ "number": 1 }))
            .contains("still in use")
    );
    for number in [2, 1] {
        assert_eq!(office.send("undo", json!({ "number": number })), "Undone");
    }
    assert!(!office.page("tab=year").contains("Exams"));

    // 9 January 2027 is a Saturday.
    let never =
        json!({ "message": "Fair", "days": ["mon"], "first": "2027-01-09", "last": "2027-01-09" });
    assert!(
        office
            .send("save", never)
            .starts_with("None of its coming dates")
    );
    let (first, last) = ("2027-12-20", "2028-01-03");
    let renamed = json!({ "name": "Xmas", "origin": "Christmas", "first": first, "last": last, "old_first": first, "old_last": last });
    assert!(office.send("period", renamed).contains("still in use"));
    let before = office.list();
    let slip = before.replace("Home time,15:15", "Home time,3:20");
    let upload = office.result("POST /api/uploads/notices.upload", &slip)["upload"].take();
    let answer = office.send("accept", json!({ "upload": upload, "mode": "replace" }));
    assert!(answer.contains("no faults"), "{answer}");
    assert_eq!(office.list(), before);
}

#[test]
fn a_list_is_replaced_and_downloaded_with_the_names_of_its_months() {
    let office = Office::start();
    let id = office.id_after("bells", "\"Lunch\"");
    let edited = office
        .list()
        .replace("Lunch,12:15", "Lunch,12:20")
        .replace("Christmas", "12-20 to 01-03");
    let upload = office.result("POST /api/uploads/notices.upload", &edited)["upload"].take();
    assert_eq!(
        office.send("accept", json!({ "upload": upload, "mode": "replace" })),
        "Saved"
    );
    assert!(office.list().contains("Lunch,12:20") && office.list().contains(",20 Dec to 3 Jan,"));
    office.send("restore", json!({ "id": id }));
    assert!(office.list().contains("Lunch,12:15") && !office.list().contains("Lunch,12:20"));
}

#[test]
fn a_line_break_survives_the_form() {
    let office = Office::start();
    let upload =
        office.result("POST /api/uploads/notices.upload", "Message\n\"Up\ndown\"")["upload"].take();
    office.send("accept", json!({ "upload": upload, "mode": "add" }));
    let id = office.id_after("notices", "\"Up\\ndown\"");
    assert!(office.page(&format!("edit={id}")).contains("\"Up down\""));
    office.send(
        "save",
        json!({ "id": id, "version": 1, "message": "Up down", "color": "red" }),
    );
    let list = office.list();
    assert!(
        list.contains("\"Up\ndown\"") && !list.contains("Up down"),
        "{list}"
    );
}

#[test]
fn an_upload_is_limited_in_size_and_to_the_pages_own_event() {
    let office = Office::start();
    let status = |event: &str, size| {
        office
            .request(&format!("POST /api/uploads/{event}"), &"a".repeat(size))
            .0
    };
    assert_eq!(status("notices.upload", 4 << 20), 200);
    assert_eq!(status("notices.alarm", 1), 403);
    // The refusal comes before any of the file has been sent.
    let mut stream = TcpStream::connect(&office.served.address).unwrap();
    let (token, size) = (bearer("change-this-office-token"), (4 << 20) + 1);
    let head = format!(
        "POST /api/uploads/notices.upload HTTP/1.0\r\n{token}Content-Length: {size}\r\n\r\n"
    );
    stream.write_all(head.as_bytes()).unwrap();
    let mut reply = [0; 12];
    stream.read_exact(&mut reply).unwrap();
    assert_eq!(&reply, b"HTTP/1.0 413");
}

#[test]
fn an_address_plays_on_while_its_server_fails_and_after_a_restart() {
    let server = FileServer::start();
    server.serve("/a.csv", "200 OK", b"Message\nFetched");
    let script = format!(
        "require('signwright.announcements').load(hall, '{}')",
        server.url("/a.csv")
    );
    let site = web::site("", &script);
    let plays = |served: &Served| served.ok("GET /api/signs/hall", "")["slide"] == "Fetched";
    let served = Served::start(&site, &[]);
    wait_for("the slide", || plays(&served));
    served.running.stop(Signal::SIGTERM);
    for (head, body) in [
        ("503 Busy", ""),
        ("200 OK", "<html>Sign in</html>"),
        ("200 OK", "Message,Time\nA,?"),
    ] {
        server.serve("/a.csv", head, body.as_bytes());
        let served = Served::start(&site, &[]);
        served.running.wait_for_log("its last good copy plays");
        assert!(plays(&served));
    }
}

#[test]
fn check_fails_for_a_file_that_is_refused() {
    let site = web::site(
        "",
        "require('signwright.announcements').load(hall, 'a.csv')",
    );
    site.write("a.csv", "Message,Dag\nA,Mon");
    let (code, _, log) = site.command(&["check"]);
    assert!(
        code == 1 && log.contains("\"Dag\" is not understood"),
        "{log}"
    );
}

#[test]
fn every_phrase_of_the_page_has_its_translations() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/signwright");
    let read = |path: std::path::PathBuf| std::fs::read_to_string(path).unwrap();
    let phrases = read(format!("{folder}/notices_phrases.lua").into());
    let mut count = 0;
    for entry in std::fs::read_dir(folder).unwrap().flatten() {
        if !entry.file_name().to_string_lossy().starts_with("notices_") {
            continue;
        }
        let source = read(entry.path());
        for start in ["translate(\"", "change_of(\"", "return { message = \""] {
            for phrase in source
                .split(start)
                .skip(1)
                .filter_map(|rest| rest.split('"').next())
            {
                let is_words = !["", "{subject}"].contains(&phrase);
                assert!(
                    !is_words || phrases.contains(&format!("\"{phrase}\",")),
                    "{phrase}"
                );
                count += 1;
            }
        }
    }
    assert!(count > 100);
}
