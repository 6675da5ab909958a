//! The HTTP server's limits, and its replies to clients that are careless or slow.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::Value as Json;

use crate::support::wait_for;
use crate::support::web::{HTTP, Served, clinic, site};

/// Sends `bytes`, and returns the connection without reading from it.
fn send(served: &Served, bytes: &[u8]) -> TcpStream {
    let mut stream = TcpStream::connect(&served.address).unwrap();
    stream.write_all(bytes).unwrap();
    stream
        .set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();
    stream
}

/// Returns all that the server sends before it closes the connection.
fn read_to_close(mut stream: TcpStream) -> String {
    let mut reply = Vec::new();
    stream.read_to_end(&mut reply).unwrap();
    String::from_utf8_lossy(&reply).into_owned()
}

#[test]
fn different_keys_get_different_tickets_and_an_empty_key_is_no_key() {
    let site = clinic(HTTP);
    let served = Served::start(&site, &[]);
    let take = |key: &[u8]| {
        let head = b"POST /api/events/take HTTP/1.0\r\nContent-Length: 3\r\nIdempotency-Key: ";
        let reply = read_to_close(send(&served, &[head, key, b"\r\n\r\n\"A\""].concat()));
        let (_, body) = reply.split_once("\r\n\r\n").unwrap();
        let body: Json = serde_json::from_str(body).unwrap();
        body["result"]["ticket"].as_str().unwrap().to_owned()
    };
    let keys: [&[u8]; _] = [
        "张".as_bytes(),
        "李".as_bytes(),
        b"\xFE",
        b"\xFF",
        b"?",
        b"",
        b"",
        b"\"\"",
        b"\"\"",
        "李".as_bytes(),
        b"\xFE",
    ];
    assert_eq!(keys.map(take).join(" "), "A1 A2 A3 A4 A5 A6 A7 A8 A9 A2 A3");
}

#[test]
fn health_checks_with_no_token_do_not_use_up_the_limit_of_those_who_have_it() {
    let site = site("token = 'geheim-schlüssel'", "");
    let served = Served::start(&site, &[]);
    let health = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(40);
    let call = "GET /api/signs HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\
                Authorization: Bearer geheim-schlüssel\r\n\r\n";
    wait_for("a refusal", || {
        let streams = [(); 60].map(|()| send(&served, (health.clone() + call).as_bytes()));
        let replies = streams.map(read_to_close);
        for reply in &replies {
            assert!(reply.contains("\"name\":\"hall\""), "{reply}");
        }
        replies.concat().contains("429 Too Many Requests")
    });
}

#[test]
fn a_connection_is_closed_if_its_client_falls_silent() {
    let site = site("", "");
    let served = Served::start(&site, &[]);
    let streams = [
        "",
        "GET /healthz HTTP/1.1\r\nHo",
        "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n",
        "PUT /api/store/a HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n1",
    ]
    .map(|request| send(&served, request.as_bytes()));
    let statuses = streams.map(|stream| read_to_close(stream).chars().take(12).collect::<String>());
    assert_eq!(statuses, ["", "", "HTTP/1.1 200", "HTTP/1.1 408"]);
}

/// Checks that `value` has the schema's type and its required keys, and no key that it lacks.
fn assert_fits(value: &Json, schema: &Json, document: &Json) {
    if let Some(reference) = schema["$ref"].as_str() {
        return assert_fits(value, document.pointer(&reference[1..]).unwrap(), document);
    }
    let kind = match value {
        Json::Null => "null",
        Json::Bool(_) => "boolean",
        Json::Number(_) => "integer",
        Json::String(_) => "string",
        Json::Array(_) => "array",
        Json::Object(_) => "object",
    };
    match &schema["type"] {
        Json::Null => return assert!(schema.is_object(), "nothing describes {value}"),
        kinds => assert!(kinds.to_string().contains(kind), "{value}: {schema}"),
    }
    for key in schema["required"].as_array().into_iter().flatten() {
        assert!(value.get(key.as_str().unwrap()).is_some(), "{value}: {key}");
    }
    for item in value.as_array().into_iter().flatten() {
        assert_fits(item, &schema["items"], document);
    }
    for (key, item) in value.as_object().into_iter().flatten() {
        assert_fits(item, &schema["properties"][key], document);
    }
}

#[test]
fn every_route_replies_as_the_openapi_document_says_and_refuses_other_methods() {
    let site = clinic(&format!(
        "{HTTP}[devices.hall]\ndriver = 'escpos'\nlink = 'emulator'\n[devices.page]\ndriver = 'speaker'\nlink = 'page'"
    ));
    site.write(
        "scripts/devices.lua",
        "device('hall'):print('a') for _ = 1, 9 do device('page'):play('bell') end on('file', function() end)",
    );
    site.write("logo.svg", "<svg/>");
    site.edit("scripts/main.lua", "last = 99,", "logo = 'logo.svg',");
    let served = Served::start(&site, &[]);
    wait_for("a ticket and a sound", || {
        let devices = served.ok("GET /api/devices", "");
        devices[0]["emulator"]["tickets"] == 1 && devices[1]["sound"].is_number()
    });
    let document = served.ok("GET /api/openapi.json", "");
    for (template, operations) in document["paths"].as_object().unwrap() {
        let path = template
            .replace("events/{name}", "events/take")
            .replace("uploads/{name}", "uploads/file")
            .replace("{name}/sound", "page/sound")
            .replace("pages/{name}", "pages/report")
            .replace("{name}", "hall");
        let body = match path.rsplit('/').next().unwrap() {
            "show" => r#"{"text":"a"}"#,
            "emulator" => r#"{"fault":"none"}"#,
            "take" => "\"A\"",
            "brightness" | "power" => "null",
            _ => "1",
        };
        for method in ["PUT", "GET", "POST", "DELETE", "PATCH"] {
            let line = format!("{method} {path}");
            let Some(operation) = operations.get(method.to_lowercase()) else {
                let request = format!("{line} HTTP/1.0\r\n\r\n");
                let reply = read_to_close(send(&served, request.as_bytes()));
                assert!(reply.starts_with("HTTP/1.0 405"), "{line}: {reply}");
                let allowed = reply.lines().find_map(|line| line.strip_prefix("allow: "));
                for allowed in allowed.unwrap().split(',').filter(|name| *name != "HEAD") {
                    assert!(operations.get(allowed.to_lowercase()).is_some(), "{reply}");
                }
                continue;
            };
            match operation["responses"]["200"]["content"].get("application/json") {
                Some(content) => {
                    assert_fits(&served.ok(&line, body), &content["schema"], &document)
                }
                None => assert_eq!(served.status(&line, "", ""), 200, "{line}"),
            }
        }
    }
    assert_eq!(served.with("POST /", "", "").0, 405);
}

#[test]
fn every_metric_has_help_and_a_type() {
    let site = site("", "");
    let (_, text) = Served::start(&site, &[]).with("GET /metrics", "", "");
    let samples = text.lines().filter(|line| !line.starts_with('#'));
    let names: Vec<&str> = samples
        .map(|line| line.split([' ', '{']).next().unwrap())
        .collect();
    assert!(names.contains(&"signwright_sign_connected"), "{text}");
    for name in names {
        assert!(text.contains(&format!("# HELP {name} ")), "{name}");
        assert!(text.contains(&format!("# TYPE {name} ")), "{name}");
    }
}

#[test]
fn plays_and_the_timeline_follow_the_running_site_and_not_the_file() {
    let site = site(
        "",
        "hall:playlist { { text = store.get('dish', 'none'), duration = '1h' } }",
    );
    let served = Served::start(&site, &[]);
    served.ok("PUT /api/store/dish", "\"soup\"");
    served.ok(
        "POST /api/signs/hall/show",
        r#"{"text":"a\u001bb","duration":0.1}"#,
    );
    site.write("site.toml", "timezone = ");
    served.running.wait_for_log("site.toml:1");
    wait_for("its play", || {
        let (status, csv) = served.with("GET /api/plays.csv", "", "");
        assert_eq!(status, 200, "{csv}");
        csv.contains("hall,a\\u{1b}b,")
    });
    assert_eq!(
        served.ok("GET /api/timeline", "")[0]["text"],
        "hall: showing \"soup\""
    );
    site.write("scripts/main.lua", "{{{");
    let note = &served.ok("GET /api/timeline", "")[0]["text"];
    assert!(
        note.to_string().contains("A script cannot be loaded"),
        "{note}"
    );
}

#[test]
fn a_timeline_that_would_take_hours_is_cut_short_and_says_so() {
    // Only the simulation is at midnight. The running engine is left in peace.
    let script = "if now().hour == 0 then every(0.01, function() for _ = 1, 1e5 do end end) end";
    let site = site("", script);
    let served = Served::start(&site, &["--start-at", "2027-01-04T12:00"]);
    let timeline = served.ok("GET /api/timeline", "");
    assert_eq!(
        timeline.as_array().unwrap().last().unwrap()["text"],
        "The timeline ends here, at its limit of 5 s of work"
    );
}

#[test]
fn a_password_in_a_url_reaches_neither_the_log_nor_a_reply() {
    let script = "on('a', function() error('cannot get https://me:s3cret@example.org/feed') end)";
    let site = site("", script);
    let served = Served::start(&site, &[]);
    let (_, reply) = served.with("POST /api/events/a", "", "");
    let masked = "https://me:***@example.org/feed";
    assert!(reply.contains(masked), "{reply}");
    served.running.wait_for_log(masked);
    assert!(
        !served
            .ok("GET /api/status", "")
            .to_string()
            .contains("s3cret")
    );
}
