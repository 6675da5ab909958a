//! A morning at examples/bank, in Chromium. The engine's clock stands still between the times that
//! the test sets, so that every wait is known to the second.

use crate::clocks::{start_on_written_clock, write_clock};
use crate::support::browser::Browser;
use crate::support::web::bearer;
use crate::support::{Site, free_port, wait_for};

/// The rows of the report for the morning below, in seconds.
///
/// | Visit | Began | Called | Ended | Counter | Wait | Service time |
/// |---|---|---|---|---|---|---|
/// | A1 | 09:50 | 09:54 | 09:57 | 1 | 240 | 180 |
/// | A2 | 09:51 | 09:57 | a no-show | 1 | | |
/// | B1 | 09:52 | 09:55 | 10:04 | 3 | 180 | 540 |
/// | A3 | 09:53 | 09:58 | 10:02, after it was brought back and called at 10:01 | 1 | 300 | 60 |
/// | A1, transferred to B | 09:57 | 10:04 | 10:14 | 3 | 420 | 600 |
/// | A4 | 10:00 | 10:02 | 10:04 | 1 | 120 | 120 |
/// | P1 | 10:14 | still waits | | | | |
const REPORT: &str = "\
Group,Name,Tickets,Transfers,No-shows,\"Wait, median (s)\",\"Wait, 90th percentile (s)\",\"Service time, median (s)\",\"Service time, 90th percentile (s)\"
All,,6,1,1,240,420,180,600
Service,Cash and payments,4,0,1,240,300,120,180
Service,Accounts and loans,1,1,0,300,420,570,600
Service,Appointments,1,0,0,,,,
Counter,Counter 1,4,0,1,240,300,120,180
Counter,Counter 3,1,1,0,300,420,570,600
Hour,09:00,4,1,1,270,420,360,600
Hour,10:00,2,0,0,120,120,120,120
";

#[test]
#[ignore = "needs chromedriver, libfaketime and axe-core"]
fn a_morning_with_a_kill_in_it_gives_the_report_that_was_worked_out() {
    let site = Site::copy_of("examples/bank", &free_port());
    site.edit("site.toml", "locale =", "timezone = 'UTC'\nlocale =");
    site.edit(
        "site.toml",
        "\"speaker\"\nlink = \"emulator\"",
        "\"speaker\"\nlink = \"page\"",
    );
    let at = |time: &str| write_clock(&site, &format!("2027-01-04 {time}:00"));
    at("09:50");
    let served = start_on_written_clock(&site);
    let admin = bearer("change-this-admin-token");
    let origin = format!("http://{}", served.address);
    let open = |page: &str, role: &str| {
        let browser = Browser::start();
        browser.check_size("blank", 1366, 768);
        browser.open(&format!(
            "{origin}/pages/{page}?token=change-this-{role}-token"
        ));
        browser
    };
    let [kiosk, board] = [open("kiosk", "kiosk"), open("board", "hall")];
    let [cashier, adviser] = ["Counter 1", "Counter 3"].map(|name| {
        let clerk = open("counter", "clerk");
        clerk.tap(name, 1);
        clerk.sees("Ready");
        clerk
    });
    board.tap("Turn the sound on", 1);
    kiosk.audit("kiosk", true);

    let take = |time: &str, service: &str, ticket: &str| {
        at(time);
        kiosk.tap(service, 2);
        kiosk.sees(&format!("\n{ticket}\n"));
        let text = kiosk.text();
        kiosk.tap(
            if text.contains("Listo") {
                "Listo"
            } else {
                "Done"
            },
            2,
        );
        kiosk.sees("Please choose a service");
        text
    };
    take("09:50", "Cash", "A1");
    assert!(take("09:51", "Cash", "A2").contains("Ahead of you\n1\nLikely wait\n1 min"));
    kiosk.tap("Español", 1);
    assert!(take("09:52", "Cuentas", "B1").contains("Delante de usted"));
    take("09:53", "Cash", "A3");

    at("09:54");
    cashier.tap("Next", 2);
    cashier.sees("Serving\nA1");
    board.sees("A1\nCounter 1");
    at("09:55");
    adviser.type_keys("n");
    adviser.sees("Serving\nB1");
    board.sees("B1\nCounter 3\nA1\tCounter 1");
    assert!(!served.running.log().contains("no open page is listening"));
    at("09:57");
    cashier.type_keys("t\n");
    adviser.sees("\tAccounts and loans");
    cashier.type_keys("n");
    cashier.sees("Serving\nA2");
    at("09:58");
    cashier.type_keys("xn");
    cashier.sees("Serving\nA3");
    cashier.tap("No-show", 1);
    cashier.sees("No-shows\nA3");

    drop(served);
    for browser in [&kiosk, &board, &cashier, &adviser] {
        browser.sees("No connection");
    }
    at("10:00");
    let served = start_on_written_clock(&site);
    for browser in [&kiosk, &board, &cashier, &adviser] {
        wait_for("the page's recovery", || {
            !browser.text().contains("No connection")
        });
    }
    adviser.open(&format!("{origin}/pages/counter"));
    adviser.sees("Counter 3\nServing\nB1\nAccounts and loans\n5:0");

    served.with(
        "POST /api/devices/printer/emulator",
        &admin,
        r#"{"fault":"paper out"}"#,
    );
    kiosk.tap("Cash", 1);
    kiosk.sees("could not be printed");
    kiosk.audit("ticket", true);
    kiosk.sees("\nA4\n");
    kiosk.tap("Done", 1);

    at("10:01");
    cashier.type_keys("b");
    cashier.sees("2 waiting");
    cashier.tap("Next", 1);
    cashier.sees("Serving\nA3");
    cashier.audit("counter", false);
    at("10:02");
    cashier.type_keys("ca04\n");
    cashier.sees("Serving\nA4");
    at("10:04");
    cashier.type_keys("p");
    cashier.sees("Paused");
    adviser.check_size("counter-on-a-phone", 390, 844);
    adviser.tap("Next", 1);
    board.sees("A1\nCounter 3");
    board.sees("10:04");
    assert!(!board.text().contains("AM"));
    board.audit("board", true);
    at("10:14");
    adviser.tap("Finish", 1);
    adviser.sees("Ready");
    take("10:14", "Appointments", "P1");

    cashier.open(&format!("{origin}/pages/report"));
    cashier.sees("You are signed in, but not for this page");
    cashier.audit("sign-in", false);
    cashier.type_keys("\u{E004}change-this-manager-token\n");
    cashier.sees("Tickets\n6\nTransfers\n1\nNo-shows\n1");
    cashier.sees("Cash and payments\t4\t0\t1\t4:00\t5:00\t2:00\t3:00");
    cashier.audit("report", false);
    let download = cashier.run(
        "return fetch(document.querySelector('a[download]').href).then((reply) => reply.text())",
    );
    assert_eq!(download, REPORT);
}
