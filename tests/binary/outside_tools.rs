//! Tests that need outside tools such as mosquitto, valgrind or Chromium, which .ci/run installs.
//! Run them with `cargo test --test binary -- --ignored`.

use std::process::Command;

use nix::sys::signal::Signal;

use crate::support::browser::Browser;
use crate::support::web::{HTTP, Served, clinic};
use crate::support::{Running, Site, free_port, listening, outcome, wait_for};

#[test]
#[ignore = "needs mosquitto"]
fn mqtt_survives_a_restart_of_the_broker_and_replays_no_call() {
    let port = free_port();
    let start_broker = || listening(Command::new("mosquitto").args(["-p", &port]), &port);
    let client = |tool: &str, arguments: &[&str]| {
        outcome(
            Command::new(tool)
                .args(["-h", "127.0.0.1", "-p", &port])
                .args(arguments),
        )
        .1
    };
    let publish = |topic: &str, payload: &str| {
        client(
            "mosquitto_pub",
            &["-q", "1", "-r", "-t", topic, "-m", payload],
        )
    };
    let has = |topic: &str, part: &str| {
        wait_for(part, || {
            client("mosquitto_sub", &["-t", topic, "-C", "1", "-W", "1"]).contains(part)
        })
    };
    let broker = start_broker();
    publish("clinic/events/take", "A");
    let site = clinic(&format!(
        "{HTTP}[mqtt]\nurl = 'mqtt://127.0.0.1:{port}'\nprefix = 'clinic'"
    ));
    site.write(
        "scripts/echo.lua",
        "mqtt.subscribe('in/+', function(text, topic) mqtt.publish('out', { topic, text }, { retain = true }) end)",
    );
    let served = Served::start(&site, &[]);
    has("clinic/status", "online");
    has(
        "homeassistant/light/clinic_hall/config",
        "clinic/signs/hall/power",
    );
    publish("signwright/all/brightness", "30");
    has("clinic/signs/counter2/state", "\"brightness\":30");
    assert_eq!(served.ok("GET /api/store/queue.waiting", ""), 0);

    drop(broker);
    served.running.wait_for_log("(still trying)");
    let _broker = start_broker();
    has("clinic/status", "online");
    publish("clinic/events/take", "A");
    publish("in/a", "b");
    has("out", r#"["in/a","b"]"#);
    assert_eq!(served.ok("GET /api/store/queue.waiting", ""), 1);
    publish("clinic/signs/hall/show", "Hello");
    has("clinic/signs/hall/state", "\"slide\":\"Hello\"");
    drop(served);
    has("clinic/status", "offline");
}

#[test]
#[ignore = "needs mosquitto and openssl"]
fn mqtt_over_tls_needs_the_right_authority_and_password_and_keeps_that_out_of_the_log() {
    for curve in ["P-256", "P-521"] {
        check_mqtt_over_tls(curve);
    }
}

/// Starts a broker whose key and authority use `curve`, and checks who can connect to it.
fn check_mqtt_over_tls(curve: &str) {
    let (site, port) = (Site::empty(), free_port());
    let run = |line: &str| {
        let (tool, arguments) = line.split_once(' ').unwrap();
        let (code, _, errors) = outcome(
            Command::new(tool)
                .args(arguments.split(' '))
                .current_dir(site.path("")),
        );
        assert_eq!(code, 0, "{line}: {errors}");
    };
    let leaf = "-CA ours.pem -CAkey ours.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
    // Only the signature shows that "namesake" did not issue the broker's certificate.
    for (name, subject, extra) in [
        ("ours", "ours", "-days 2"),
        ("theirs", "theirs", "-days 2"),
        ("namesake", "ours", "-days 2"),
        ("broker", "broker", leaf),
    ] {
        let key =
            format!("-newkey ec -pkeyopt ec_paramgen_curve:{curve} -nodes -keyout {name}.key");
        run(&format!(
            "openssl req -x509 {key} -subj /CN={subject} -out {name}.pem {extra}"
        ));
    }
    run("mosquitto_passwd -b -c passwords hall open-sesame");
    // If root starts mosquitto, it would otherwise become a user who cannot read these files.
    let files = "certfile broker.pem\nkeyfile broker.key\npassword_file passwords\nuser root";
    site.write(
        "broker.conf",
        format!("listener {port} 127.0.0.1\n{files}\n"),
    );
    let _broker = listening(
        Command::new("mosquitto")
            .args(["-c", "broker.conf"])
            .current_dir(site.path("")),
        &port,
    );
    site.write("scripts/main.lua", "print('open-sesame')");
    for (authority, password, line) in [
        ("theirs", "open-sesame", "certificate"),
        ("namesake", "open-sesame", "BadSignature"),
        ("ours", "open-barley", "NotAuthorized"),
        ("ours", "open-sesame", "mqtt: connected to"),
    ] {
        let mqtt = format!(
            "url = 'mqtts://127.0.0.1:{port}'\nca_file = '{authority}.pem'\nusername = 'hall'"
        );
        site.write(
            "site.toml",
            format!("[signs.a]\ndriver = 'lcy'\nlink = 'emulator'\n[mqtt]\n{mqtt}\npassword = '{password}'"),
        );
        let engine = site.run(&[]);
        engine.wait_for_log("mqtt: ");
        assert!(
            engine.log().contains(line) && !engine.log().contains(password),
            "{curve}, {authority}: {}",
            engine.log()
        );
    }
}

/// Returns a command that runs `openssl` in the site's folder.
pub fn openssl(site: &Site, arguments: &str) -> Command {
    let mut command = Command::new("openssl");
    command
        .args(arguments.split(' '))
        .current_dir(site.path(""));
    command
}

#[test]
#[ignore = "needs openssl"]
fn an_https_fetch_refuses_a_certificate_from_an_unknown_authority() {
    let port = free_port();
    let script =
        format!("after(0.01, function() print(http.get('https://127.0.0.1:{port}/')) end)");
    let site = Site::new("driver = 'lcy'\nlink = 'emulator'", &script);
    let (code, _, errors) = outcome(&mut openssl(
        &site,
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout web.key -out web.pem \
         -subj /CN=web -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1",
    ));
    assert_eq!(code, 0, "{errors}");
    let serve = format!("s_server -www -accept 127.0.0.1:{port} -cert web.pem -key web.key");
    let _server = listening(&mut openssl(&site, &serve), &port);
    site.run(&[]).wait_for_log("UnknownIssuer");
}

#[test]
#[ignore = "needs valgrind"]
fn check_and_run_work_under_valgrind() {
    // Valgrind makes scripts many times slower, so they get the longest time limit.
    let site = Site::new(
        "driver = 'lcy'\nlink = 'emulator'\n[limits]\ntime = '30s'",
        "hall:playlist { 'Hello' }; after(0.1, function() print('a timer ran') end)",
    );
    let under_valgrind = |name: &str| {
        let mut command = Command::new("valgrind");
        command
            .args(["--quiet", "--error-exitcode=99"])
            .args([env!("CARGO_BIN_EXE_signwright"), name])
            .arg(site.path(""));
        command
    };
    let (code, _, errors) = outcome(&mut under_valgrind("check"));
    assert_eq!(code, 0, "{errors}");
    let engine = Running::start(&mut under_valgrind("run"));
    engine.wait_for_log("a timer ran");
    engine.stop(Signal::SIGTERM);
}

#[test]
#[ignore = "needs chromedriver"]
fn the_console_runs_a_queue_in_a_browser() {
    let site = clinic(&format!("{HTTP}token = 'open-sesame'"));
    let served = Served::start(&site, &["--start-at", "2027-01-04T09:00"]);
    let browser = Browser::start();
    browser.open(&format!("http://{}/", served.address));
    browser.sees("Enter the site's token");
    browser.run("document.querySelector('[name=token]').value = 'open-sesame'");
    for label in ["Open", "Take: Reception", "Take: Blood tests"] {
        browser.press(label);
    }
    browser.sees("Waiting2");
    browser.press("Next");
    browser.sees("Now: A1");
    browser.check_size("desk", 1200, 860);
    browser.check_size("phone", 390, 1500);
    browser.run("document.querySelectorAll('[name=text]')[0].value = '<b>x</b>'; document.querySelector('#today summary').click()");
    browser.press("Show");
    browser.sees("Now: <b>x</b>");
    browser.sees("00:00 hall: on");
    browser.press("Blank");
    browser.sees("Off");
}
