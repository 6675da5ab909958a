//! A secretary's morning at examples/school, in Chromium.

use serde_json::Value;

use crate::support::browser::Browser;
use crate::support::web::{Served, bearer};
use crate::support::{Site, free_port, wait_for};

const UPLOAD: &str =
    "Trips;;\nMessage;Date;Time\nZoo trip;12.1.2027;8:00-9:00\nMuseum;31.2.2027;\n";

/// The page in a browser of its own, and what the signs show.
struct Office {
    site: Site,
    served: Option<Served>,
}

impl Office {
    fn start(&mut self) {
        // The first engine must be gone before the second takes its port.
        self.served = None;
        self.served = Some(Served::start(
            &self.site,
            &["--start-at", "2027-01-04T10:05:00"],
        ));
    }

    fn served(&self) -> &Served {
        self.served.as_ref().unwrap()
    }

    fn open(&self) -> Browser {
        let browser = Browser::start();
        browser.check_size("blank", 1366, 768);
        let address = &self.served().address;
        browser.open(&format!(
            "http://{address}/pages/notices?token=change-this-office-token"
        ));
        browser.sees("Mon 4 Jan · Spring term · Week A");
        browser
    }

    fn sign(&self, name: &str) -> Value {
        let admin = bearer("change-this-admin-token");
        let (_, reply) = self
            .served()
            .with(&format!("GET /api/signs/{name}"), &admin, "");
        serde_json::from_str(&reply).unwrap()
    }

    #[track_caller]
    fn wait_for_speech(&self, text: &str) {
        let admin = bearer("change-this-admin-token");
        let devices = || self.served().with("GET /api/devices", &admin, "").1;
        wait_for("the speaker", || devices().contains(text));
    }

    #[track_caller]
    fn wait_for_slide(&self, text: &str) {
        for name in ["corridor", "hall"] {
            wait_for(text, || self.sign(name)["slide"] == text);
        }
    }
}

#[test]
#[ignore = "needs chromedriver and axe-core"]
fn a_secretary_adds_uploads_undoes_and_raises_an_alarm() {
    let site = Site::copy_of("examples/school", &free_port());
    site.edit(
        "scripts/main.lua",
        "draw = clock }",
        "draw = clock, duration = 1 }",
    );
    site.write("trips.csv", UPLOAD);
    let mut office = Office { site, served: None };
    office.start();
    let page = office.open();
    page.sees("From the site's file notices.csv:2");
    page.audit("notices", false);

    page.tap("Add a notice", 1);
    page.fill("[name=message]", "Photo day");
    page.pick("last", "2027-01-05");
    page.pick("from", "10:00");
    page.pick("to", "11:30");
    page.sees("Plays next\nToday, 10:00–11:30\nTomorrow, 10:00–11:30\nSave");
    let preview = page.run("return document.querySelector('.preview canvas').drawn");
    page.audit("notice-form", false);
    page.tap("Save", 2);
    page.sees("Added “Photo day”");
    office.wait_for_slide("Photo day");
    let live = || page.run("return document.querySelector('canvas.sign').drawn");
    wait_for("the picture that was promised", || live() == preview);
    assert_eq!(page.text().matches("Next: Today, 10:00–11:30").count(), 1);

    // Two people change the notice at once, and neither loses their words.
    let colleague = office.open();
    for (browser, words) in [(&page, ": smile"), (&colleague, " is off")] {
        browser.press("Change");
        browser.fill("[name=message]", words);
    }
    colleague.tap("Save", 1);
    page.sees("Somebody else has changed or removed this");
    page.tap("Save", 1);
    page.sees("Photo day: smile");
    page.sees("Photo day is off");
    drop(colleague);

    page.tap("Files", 1);
    page.fill(
        "[type=file]",
        office.site.path("trips.csv").to_str().unwrap(),
    );
    page.sees("Understood: 1. Not understood: 1.");
    page.sees("\"31.2.2027\" is not a date");
    page.sees("Zoo trip\n08:00–09:00 · 12 Jan 2027");
    page.audit("upload", false);
    page.tap("Add to the list", 1);
    page.sees("Next: Tue 12 Jan, 08:00–09:00");
    page.tap("Undo", 1);
    page.sees("Undone: Uploaded “trips.csv”");
    assert!(!page.text().contains("Zoo trip"));

    page.tap("Bells", 1);
    page.tap("Short day", 1);
    page.sees("Next: Today, 10:45");
    page.audit("bells", false);
    page.tap("Add a bell", 1);
    page.fill("[name=message]", "Drill");
    page.pick("time", "11:00");
    page.pick("timetable", "");
    page.sees("Today, 11:00\nTomorrow, 11:00");
    page.audit("bell-form", false);
    page.tap("Save", 1);
    page.sees("Added “Drill”");
    page.tap("Week", 1);
    page.sees("10:45\t♪ Next lesson\n11:00\t♪ Drill\n12:00\t♪ Home time\nTue 5 Jan");
    page.audit("week", false);
    for (tab, text) in [
        ("Terms", "This week is"),
        ("Changes", "Undone"),
        ("Files", "Download"),
    ] {
        page.tap(tab, 1);
        page.sees(text);
        page.audit(&tab.to_lowercase(), false);
    }
    let download = page.run(
        "return fetch(document.querySelector('a[download]').href).then((reply) => reply.text())",
    );
    assert!(
        download
            .as_str()
            .unwrap()
            .contains("\nDrill,11:00,mon-fri,"),
        "{download}"
    );

    page.tap("⚠ Fire", 1);
    page.answer(false);
    assert_ne!(office.sign("hall")["slide"], "FIRE! Leave the building");
    page.tap("⚠ Fire", 1);
    assert!(page.answer(true).contains("every sign and speaker"));
    office.wait_for_slide("FIRE! Leave the building");
    office.wait_for_speech("FIRE! Leave the building");
    page.audit("alarm", false);

    office.start();
    office.wait_for_slide("FIRE! Leave the building");
    office.wait_for_speech("FIRE! Leave the building");
    wait_for("the page's recovery", || {
        !page.text().contains("No connection")
    });
    page.tap("All clear", 1);
    page.answer(true);
    office.wait_for_slide("All clear");
    page.tap("Notices", 1);
    page.sees("Photo day: smile");
}
