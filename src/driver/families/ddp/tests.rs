//! The expected bytes are those of LedFx's sender, and the expected pictures those of WLED's
//! parser.

use std::cell::RefCell;
use std::rc::Rc;

use serde_json::{Value as Json, json};

use crate::draw::Frame;
use crate::driver::Health;
use crate::site::parse_sign;
use crate::testing::rig::{HOST_ADDRESS, Rig, hex};

const SQUARE: &str = "driver = 'ddp'\nwidth = 2\nheight = 2";
const FOUR_COLORS: &str =
    "hall:playlist { function(c) c:icon({ 'RG', 'BW' }, { x = 0, y = 0 }) end }";

fn last_data(rig: &mut Rig) -> Vec<u8> {
    rig.port.sent.last().unwrap()[10..].to_vec()
}

#[test]
fn a_picture_goes_out_as_ledfx_sends_it_but_with_no_sequence_number() {
    let mut rig = Rig::on(SQUARE, FOUR_COLORS);
    assert_eq!(
        rig.run(0.1).port.sent,
        [hex("41 00 0b 01 00000000 000c ff0000 00ff00 0000ff ffffff")]
    );

    let script = "hall:playlist { function(c) for y = 0, 31 do for x = 0, 127 do c:pixel(x, y, x << 16 | y << 8 | x ~ y) end end end }";
    let mut rig = Rig::on("driver = 'ddp'\nwidth = 128\nheight = 32", script);
    let sent = &rig.run(0.1).port.sent;
    assert_eq!(sent.len(), 9);
    assert_eq!(
        sent[1][..16],
        hex("40 00 0b 01 000005a0 05a0 600363 610362")
    );
    assert_eq!(
        sent[8][..16],
        hex("41 00 0b 01 00002d00 0300 001e1e 011e1f")
    );
}

#[test]
fn the_strip_may_run_in_columns_and_turn_back() {
    let script =
        "hall:playlist { function(c) for n = 0, 5 do c:pixel(n % 3, n // 3, n + 1) end end }";
    for (wiring, order) in [
        ("", [1, 2, 3, 4, 5, 6]),
        ("serpentine = true", [1, 2, 3, 6, 5, 4]),
        ("columns = true", [1, 4, 2, 5, 3, 6]),
        ("columns = true\nserpentine = true", [1, 4, 5, 2, 3, 6]),
    ] {
        let mut rig = Rig::on(
            &format!("driver = 'ddp'\nwidth = 3\nheight = 2\n{wiring}"),
            script,
        );
        assert_eq!(
            last_data(rig.run(0.1)),
            order.map(|blue| [0, 0, blue]).as_flattened()
        );
        assert_eq!(rig.look().frame, rig.rendered());
    }
}

#[test]
fn brightness_and_off_are_in_the_pixels_which_are_kept_alive() {
    for (setting, levels) in [
        ("brightness(50)", [128, 100, 1]),
        ("brightness(0)", [3, 2, 1]),
        ("brightness('auto')", [255, 200, 1]),
        ("power(false)", [0; 3]),
    ] {
        let mut rig = Rig::on(
            SQUARE,
            &format!("hall:playlist {{ function(c) c:clear(0xFFC801) end }} hall:{setting}"),
        );
        assert_eq!(rig.run(10.1).port.sent.len(), 21);
        assert_eq!(last_data(&mut rig)[..3], levels);
        assert_eq!(
            rig.log()
                .iter()
                .any(|line| line.contains("no light sensor")),
            setting.contains("auto")
        );
    }
}

#[test]
fn max_fps_holds_frames_back_and_the_last_one_still_goes() {
    let script = "hall:playlist { { fps = 50, draw = function(c, _, t) c:pixel(0, 0, math.min(t * 50 // 1, 99) + 1) end } }";
    let mut rig = Rig::on(&format!("{SQUARE}\nmax_fps = 10"), script);
    assert_eq!(rig.run(2.05).port.sent.len(), 21);
    assert_eq!(last_data(&mut rig)[2], 100);
}

#[test]
fn the_emulator_shows_what_wled_does() {
    let whole = "41000b0100000000000cff000000ff000000ffffffff";
    for (datagrams, picture, refusals) in [
        (
            &["41020b0100000000000cff000000ff000000ffffffff"][..],
            "RG BW",
            "0",
        ),
        (&["41000b01000000040003ff0000"], ".R ..", "1"),
        (&["41000b0100000000000cff000000ff00"], ".. ..", "1"),
        (
            &["4100230100000000000cff000000ff000000ffffffff"],
            "RG BW",
            "1",
        ),
        (&[whole, "41000b010000000300030000ff"], "RB BW", "0"),
        (&[whole, "41000b01000000000000"], "RG BW", "0"),
        (&[whole, "420000fb000000000000"], "RG BW", "0"),
        // Before the first push every datagram shows, and after it none does until the next.
        (&["40000b01000000000003ff0000"], "R. ..", "0"),
        (&[whole, "40000b01000000000003000000"], "RG BW", "0"),
        (&["51000b010000000000030000000000ff00"], "G. ..", "0"),
    ] {
        let mut rig = Rig::on(SQUARE, "");
        for datagram in datagrams {
            rig.deliver(&hex(datagram));
        }
        assert_eq!(
            (rig.look().frame, rig.fact("refusals")),
            (Frame::from_picture(picture), refusals.into()),
            "{datagrams:?}"
        );
        rig.idle(2.5);
        assert_eq!(rig.fact("live"), "false");
    }
}

/// Returns a rig whose receiver has a status page, and the page's content for the test to change.
fn watched(keys: &str) -> (Rig, Rc<RefCell<Json>>) {
    let pages = Rc::new(RefCell::new(json!({
        "info": { "leds": { "count": 4, "matrix": { "w": 2, "h": 2 } }, "live": true, "lm": "DDP", "lip": HOST_ADDRESS },
        "state": { "lor": 0 },
    })));
    let mut rig = Rig::on(
        &format!("{SQUARE}\nstatus_url = 'http://192.0.2.10'\n{keys}"),
        FOUR_COLORS,
    );
    let served = pages.clone();
    rig.port.web = Some(Box::new(move |url| {
        let name = url.strip_prefix("http://192.0.2.10/json/").unwrap();
        match &served.borrow()[name] {
            Json::Null => Err("connection refused".into()),
            page => Ok(page.to_string()),
        }
    }));
    (rig, pages)
}

#[test]
fn only_a_status_page_confirms_anything() {
    assert_eq!(
        Rig::on(SQUARE, FOUR_COLORS).run(9.0).health(),
        Some(Health::Unconfirmed)
    );
    let (mut rig, _) = watched("");
    assert_eq!(rig.run(0.1).health(), Some(Health::Checking));
    assert_eq!(rig.run(1.0).health(), Some(Health::Confirmed));
}

#[test]
fn a_receiver_that_does_not_follow_us_is_a_fault_and_is_still_sent_frames() {
    for (pointer, value, words) in [
        (
            "/info/leds/matrix/w",
            json!(4),
            "reports that it is 4x2, but its settings say 2x2",
        ),
        ("/info/leds", json!({ "count": 30 }), "reports 30 LEDs"),
        ("/info/live", json!(false), "shows its own effects"),
        ("/info/lm", json!("E1.31"), "another sender, over E1.31"),
        ("/info/lip", json!("192.0.2.99"), "follows 192.0.2.99"),
        ("/state/lor", json!(1), "has been overridden"),
        (
            "/state",
            json!(null),
            "cannot read http://192.0.2.10/json/state",
        ),
        ("/state", json!({}), "does not say whether"),
        (
            "/info",
            json!(null),
            "cannot read http://192.0.2.10/json/info: connection refused",
        ),
        ("/info", json!([1]), "it is not WLED's status"),
    ] {
        let (mut rig, pages) = watched("");
        rig.run(1.0);
        let sound = pages.borrow().clone();
        *pages.borrow_mut().pointer_mut(pointer).unwrap() = value;
        // One bad answer only puts the sign in doubt.
        assert_eq!(rig.run(5.0).health(), Some(Health::Checking), "{pointer}");
        let health = rig.run(3.0).health();
        assert!(
            matches!(&health, Some(Health::Failing(reason)) if reason.contains(words)),
            "{health:?}"
        );
        assert_eq!(rig.look().frame, rig.rendered());
        pages.replace(sound);
        assert_eq!(rig.run(6.0).health(), Some(Health::Confirmed));
    }
}

#[test]
fn a_host_behind_a_router_can_say_what_address_the_receiver_sees() {
    let (mut rig, pages) = watched("host_address = '198.51.100.7'");
    pages.borrow_mut()["info"]["lip"] = "198.51.100.7".into();
    assert_eq!(rig.run(1.0).health(), Some(Health::Confirmed));
}

#[test]
fn wiring_that_both_ends_undo_gets_a_warning() {
    let (mut rig, _) = watched("serpentine = true");
    let log = rig.run(20.0).log();
    assert!(
        log.len() == 1 && log[0].contains("remove serpentine"),
        "{log:?}"
    );
}

#[test]
fn a_status_url_must_be_a_plain_http_address() {
    for url in [
        "192.0.2.10",
        "https://192.0.2.10",
        "http://192.0.2.10:99999",
        "http://192.0.2.10:0",
        "http://",
    ] {
        let error = parse_sign(
            "a",
            &format!("{SQUARE}\nlink = 'emulator'\nstatus_url = '{url}'"),
        )
        .err();
        assert!(
            error
                .unwrap()
                .starts_with("status_url: expected an address such as"),
            "{url}"
        );
    }
}

#[test]
fn a_password_in_a_status_url_is_refused_and_not_repeated() {
    let keys = "link = 'emulator'\nstatus_url = 'http://user:secret@192.0.2.10'";
    let error = parse_sign("a", &format!("{SQUARE}\n{keys}")).err().unwrap();
    assert!(
        error.contains("password") && !error.contains("secret"),
        "{error}"
    );
}

#[test]
fn the_state_is_read_beside_any_spelling_of_the_info_page() {
    for path in ["/json/info/", "/json/info?a=1"] {
        let mut rig = Rig::on(
            &format!("{SQUARE}\nstatus_url = 'http://192.0.2.10{path}'"),
            FOUR_COLORS,
        );
        rig.port.web = Some(Box::new(|url| {
            let page = match url {
                "http://192.0.2.10/json/state" => json!({ "lor": 1 }),
                _ => json!({ "leds": { "count": 4 }, "live": true }),
            };
            Ok(page.to_string())
        }));
        let health = rig.run(9.0).health();
        assert!(
            matches!(&health, Some(Health::Failing(reason)) if reason.contains("overridden")),
            "{health:?}"
        );
    }
}

#[test]
fn probe_looks_for_a_status_page_only_beside_the_usual_port() {
    for (link, url) in [
        ("udp://192.0.2.10", Some("http://192.0.2.10/json/info")),
        (
            "udp://[2001:db8::1]:4048",
            Some("http://[2001:db8::1]/json/info"),
        ),
        ("udp://192.0.2.10:4049", None),
        ("emulator", None),
    ] {
        assert_eq!(super::likely_status_url(link).as_deref(), url);
    }
}
