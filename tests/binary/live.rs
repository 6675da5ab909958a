//! The HTTP server, durable state, line inputs and scripts' own requests.

use std::collections::BTreeSet;
use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};

use nix::sys::signal::Signal;
use serde_json::json;
use serialport::{SerialPort, TTYPort};

use crate::support::web::{HALL, HTTP, Served, clinic, logged_after, site};
use crate::support::{Running, Site, signwright, wait_for};

#[test]
fn the_clinic_loses_no_acknowledged_ticket_and_repeats_none() {
    let site = clinic(HTTP);
    let morning = ["--start-at", "2027-01-04T09:00"];
    let served = Served::start(&site, &morning);
    for _ in 0..20 {
        served.ok("POST /api/events/take", "\"B\"");
    }
    let next = |served: &Served, counter: u32| {
        served.ok("POST /api/events/next", &counter.to_string())["result"]["ticket"].to_string()
    };
    let called: BTreeSet<String> = std::thread::scope(|scope| {
        let served = &served;
        let counters = [1, 2].map(|counter| {
            scope.spawn(move || (0..5).map(|_| next(served, counter)).collect::<Vec<_>>())
        });
        counters
            .into_iter()
            .flat_map(|counter| counter.join().unwrap())
            .collect()
    });
    assert_eq!(
        called,
        (1..=10).map(|number| format!("\"B{number}\"")).collect()
    );
    let retried = |served: &Served| {
        served
            .with("POST /api/events/next", "Idempotency-Key: k\r\n", "1")
            .1
    };
    assert!(retried(&served).contains("B11"));
    assert!(
        site.command(&["run"])
            .2
            .contains("another engine is running")
    );

    // Dropping the engine kills it with SIGKILL.
    drop(served);
    let served = Served::start(&site, &morning);
    assert!(retried(&served).contains("B11"));
    assert_eq!(next(&served, 2), "\"B12\"");
    let url = format!("http://{}", served.address);
    assert!(
        site.command(&["emit", "take", "B", "--url", &url])
            .1
            .contains("B21")
    );
    wait_for("the status", || {
        site.command(&["status", "--url", &url])
            .1
            .contains("counter1: on")
    });
    drop(served);
    assert_eq!(
        Served::start(&site, &["--start-at", "2027-01-05T07:00"])
            .ok("POST /api/events/take", "\"B\"")["result"]["ticket"],
        "B1"
    );
}

#[test]
fn a_restart_with_the_clock_behind_repeats_no_job_but_a_wild_clock_silences_none() {
    let site = site("", "cron('0 12 * * *', function() store.incr('noon') end)");
    let runs = |at| Served::start(&site, &["--start-at", at]).ok("GET /api/store/noon", "");
    assert_eq!(
        [
            "2027-01-04T12:00",
            "2027-01-04T12:00",
            "2040-01-04T12:00",
            "2027-01-05T12:00"
        ]
        .map(runs),
        [1, 1, 2, 3].map(|count| json!(count))
    );
}

#[test]
fn a_damaged_store_is_kept_and_the_site_runs() {
    let site = site("", "store.incr('starts')");
    site.write(".signwright/state.db", "not a database ".repeat(100));
    let served = Served::start(&site, &[]);
    served
        .running
        .wait_for_log("it is kept as state.damaged-1.db");
    assert_eq!(served.ok("GET /api/store/starts", ""), 1);
    assert_eq!(
        fs::read(site.path(".signwright/state.damaged-1.db"))
            .unwrap()
            .len(),
        1500
    );
}

#[test]
fn the_routes_drive_a_sign_and_name_what_is_wrong() {
    let site = site(
        "",
        "hall:playlist { function(c) c:pixel(store.get('x', 0), 0) end } on('bad', function() store.set('x', 9); error('no') end)",
    );
    let served = Served::start(&site, &[]);
    let shows = |row: &str| {
        wait_for(row, || {
            served.ok("GET /api/status", "")["signs"][0]["picture"]
                .as_str()
                .unwrap()
                .starts_with(row)
        })
    };
    served.ok("PUT /api/store/x", "2");
    shows("..R.");
    served.ok("POST /api/signs/hall/power", "false");
    shows("....");
    served.ok("POST /api/signs/hall/clear", "");
    shows("..R.");
    for (line, body, status, part) in [
        ("POST /api/events/bad", "", 500, "scripts/main.lua:1: no"),
        ("POST /api/events/none", "", 404, "no script handles"),
        ("POST /api/signs/hal/show", "{}", 404, "did you mean"),
        ("POST /api/signs/hall/show", "{", 400, "not JSON"),
        (
            "POST /api/signs/hall/show",
            r#"{"draw":"os.exit()"}"#,
            400,
            "only a script can draw",
        ),
        (
            "POST /api/signs/hall/show",
            r#"{"image":"../a.png"}"#,
            400,
            "outside the site",
        ),
        ("PUT /api/store/x", &"1".repeat(65_537), 413, "64 KiB"),
        ("GET /api/store/y", "", 404, "the store has no"),
        ("GET /api/events/bad", "", 405, "method"),
    ] {
        let (code, reply) = served.with(line, "", body);
        assert!(
            code == status && reply.contains(part),
            "{line}: {code} {reply}"
        );
    }
    assert_eq!(served.ok("GET /api/store/x", ""), 2);

    served.ok(
        "POST /api/signs/hall/show",
        r#"{"text":"=1+1","duration":0.3}"#,
    );
    wait_for("its play", || {
        served
            .with("GET /api/plays.csv", "", "")
            .1
            .contains("\nhall,'=1+1,")
    });
    served.running.stop(Signal::SIGTERM);
    site.write("site.toml", "[http]\ntoken = '${UNSET}'");
    assert!(
        site.command(&["plays"])
            .1
            .starts_with("sign,slide,start,seconds\nhall,")
    );
}

#[test]
fn other_origins_and_callers_without_the_token_are_refused() {
    let open = site("", "");
    let served = Served::start(&open, &[]);
    let own = format!("Origin: http://{}\r\n", served.address);
    let headers = [
        &own,
        "Origin: http://example.org\r\n",
        "Origin: null\r\n",
        "Host: example.org\r\n",
        "Sec-Fetch-Site: cross-site\r\n",
    ];
    assert_eq!(
        headers.map(|header| served.with("GET /api/signs", header, "").0),
        [200, 403, 403, 403, 403]
    );

    let guarded = site("token = 'hush-hush'", "print(file.read('site.toml'))");
    let served = Served::start(&guarded, &[]);
    let headers = [
        "",
        "Authorization: Bearer hush\r\n",
        "Authorization: Bearer hush-hush\r\n",
    ];
    assert_eq!(
        headers.map(|header| served.with("GET /metrics", header, "").0),
        [401, 401, 200]
    );
    served.running.wait_for_log("token = '***'");
    for (table, part) in [
        ("[http]\nlisten = '0.0.0.0:1'", "needs a token"),
        ("[inputs.a]\nlink = 'udp://0.0.0.0:1'", "senders in allow"),
    ] {
        assert!(
            Site::new(&format!("{HALL}{table}"), "")
                .command(&["check"])
                .2
                .contains(part)
        );
    }
}

#[test]
fn lines_arrive_as_events_from_allowed_senders_only() {
    let inputs = "[inputs.a]\nlink = 'tcp://127.0.0.1:0'\n[inputs.b]\nlink = 'udp://127.0.0.1:0'\nevent = 'a'\n[inputs.c]\nlink = 'udp://127.0.0.1:0'\nevent = 'a'\nallow = ['192.0.2.0/24']";
    let site = site(
        inputs,
        "on('a', function(line) store.set('all', store.get('all', '') .. line .. '|') end)",
    );
    let served = Served::start(&site, &[]);
    let address = |input: &str, kind: &str| {
        logged_after(
            &served.running,
            &format!("input {input}: listening on {kind}://"),
        )
    };
    let has = |lines: &str| {
        wait_for(lines, || {
            served.with("GET /api/store/all", "", "").1 == format!("\"{lines}\"")
        })
    };
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.send_to(b"stranger", address("c", "udp")).unwrap();
    served.running.wait_for_log("not in allow");
    TcpStream::connect(address("a", "tcp"))
        .unwrap()
        .write_all(format!("1\r\n{}\n2\r3", "x".repeat(5000)).as_bytes())
        .unwrap();
    has("1|2|3|");
    socket.send_to(b"4", address("b", "udp")).unwrap();
    has("1|2|3|4|");
}

#[test]
fn a_request_suspends_only_its_own_handler() {
    let [good, dead] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let script = format!(
        "after(0, function() print(http.get('http://{}', {{ timeout = 2 }})) end)
         after(0.1, function() print('got', json.decode(http.post('http://{1}', {{ a = 1 }}).body).b, http.get('http://{1}', {{ max_size = 3 }})) end)",
        dead.local_addr().unwrap(),
        good.local_addr().unwrap()
    );
    let site = site("", &script);
    let running = site.run(&[]);
    for ending in ["{\"a\":1}", "\r\n\r\n"] {
        let (mut stream, mut request) = (good.accept().unwrap().0, Vec::new());
        while !request.ends_with(ending.as_bytes()) {
            let mut byte = [0];
            stream.read_exact(&mut byte).unwrap();
            request.extend(byte);
        }
        stream
            .write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 7\r\n\r\n{\"b\":5}")
            .unwrap();
    }
    running.wait_for_log("got\t5\tnil\tthe response body is larger");
    running.wait_for_log("nil\ttimeout");
}

#[test]
fn a_poll_keeps_the_last_good_value_with_its_age() {
    let site = site(
        "",
        "local t = require('signwright.poll') { url = 'http://weather.example/', key = 't', every = '1m' }
        hall:playlist { { text = function() return ('%s %s'):format(t()) end } }",
    );
    site.write("tests/a.lua", "stub_http('http://weather', { json = 21 }) advance(1) expect(sign('hall').text, '21 0')
        stub_http('http://weather', { status = 500 }) advance('10m') expect(sign('hall').text, '21 10') expect(#logged(), 1)
        set_clock('2020-01-01T00:00') advance('10m') expect(tonumber(sign('hall').text:sub(4)) >= 19, true)");
    let (code, text, _) = site.command(&["test"]);
    assert_eq!(code, 0, "{text}");
}

#[test]
fn a_supervisor_hears_that_it_is_ready_and_alive_and_gets_its_own_log() {
    let site = site("", "log.warn('careful')");
    let socket = std::os::unix::net::UnixDatagram::bind(site.path("notify")).unwrap();
    socket
        .set_read_timeout(Some(std::time::Duration::from_secs(30)))
        .unwrap();
    for (format, line) in [
        ("journal", "\n<4>warning: scripts/main.lua:1: careful"),
        (
            "json",
            r#""level":"warning","text":"scripts/main.lua:1: careful""#,
        ),
    ] {
        let running = Running::start(
            signwright()
                .arg("run")
                .arg(site.path(""))
                .args(["--log", format])
                .env("NOTIFY_SOCKET", site.path("notify")),
        );
        let mut message = [0; 100];
        for _ in 0..2 {
            let count = socket.recv(&mut message).unwrap();
            assert_eq!(&message[..count], b"READY=1\nWATCHDOG=1\n");
        }
        running.wait_for_log(line);
    }
}

#[test]
fn lines_arrive_from_a_serial_port() {
    let (mut scanner, port) = TTYPort::pair().unwrap();
    let site = site(
        &format!("[inputs.scan]\nlink = 'serial:{}'", port.name().unwrap()),
        "on('scan', function(line) print('got ' .. line) end)",
    );
    let running = site.run(&[]);
    running.wait_for_log("input scan: listening");
    scanner.write_all(b"4006381\r").unwrap();
    running.wait_for_log("got 4006381\n");
}

#[test]
fn a_flood_of_requests_is_told_to_wait() {
    let site = site("", "");
    let served = Served::start(&site, &[]);
    let request = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n";
    let requests =
        format!("{request}\r\n").repeat(20) + &format!("{request}Connection: close\r\n\r\n");
    let mut replies = String::new();
    // The requests are sent in parallel, so that they pass the limit even on a busy machine, where
    // each takes milliseconds.
    wait_for("a refusal", || {
        let mut streams = [(); 60].map(|()| TcpStream::connect(&served.address).unwrap());
        for stream in &mut streams {
            stream.write_all(requests.as_bytes()).unwrap();
        }
        for stream in &mut streams {
            stream.read_to_string(&mut replies).unwrap();
        }
        replies.contains("429 Too Many Requests")
    });
    assert!(replies.matches("200 OK").count() >= 1000 && replies.contains("retry-after: 1"));
}

#[test]
fn a_write_that_cannot_be_kept_takes_effect_and_says_so() {
    let site = Site::new(&format!("driver = 'lcy'\nlink = 'emulator'\n{HTTP}"), "");
    site.write(".signwright", "a file, where the state's folder should be");
    let served = Served::start(&site, &[]);
    served.running.wait_for_log("error: cannot write state.db");
    let (status, reply) = served.with("PUT /api/store/a", "", "7");
    assert!(
        status == 507 && reply.contains("a restart would lose it"),
        "{reply}"
    );
    assert_eq!(served.ok("GET /api/store/a", ""), 7);
}

#[test]
fn status_names_a_slide_that_is_being_skipped() {
    let script = "hall:playlist { function() assert(not store.get('broken'), 'no ink') end }";
    let site = Site::new(
        &format!("driver = 'lcy'\nlink = 'emulator'\n{HTTP}"),
        script,
    );
    let served = Served::start(&site, &[]);
    served.running.wait_for_log("connected");
    let status = || site.command(&["status", "--url", &format!("http://{}", served.address)]);
    served.ok("PUT /api/store/broken", "true");
    assert!(matches!(status(), (1, text, _) if text.contains("error: scripts/main.lua:1: no ink")));
    assert!(
        served
            .with("GET /metrics", "", "")
            .1
            .contains("signwright_failing_slides 1")
    );
    served.ok("DELETE /api/store/broken", "");
    assert_eq!(status().0, 0);
}

#[test]
fn a_path_is_percent_decoded_a_segment_at_a_time_and_a_query_keeps_its_plus() {
    let script = "on('a/b', function() return 1 end) on('a\\u{FFFD}', function() return 2 end)";
    let site = site("", script);
    let served = Served::start(&site, &[]);
    assert_eq!(served.ok("POST /api/%65vents/a%2Fb", "")["result"], 1);
    assert_eq!(served.ok("POST /api/events/a%FF", "")["result"], 2);
    for (line, status) in [
        ("POST /api/events/a/b", 404),
        ("GET /api%2Fsigns", 404),
        ("GET /api/signs/hall/", 404),
        ("GET /api/events/", 405),
        ("GET /api/plays.csv?from=2027-01-04T09:00:00+01:00", 200),
    ] {
        assert_eq!(served.with(line, "", "").0, status, "{line}");
    }
}
