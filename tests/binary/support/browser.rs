//! Drives Chromium through chromedriver.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::{Running, free_port, listening, wait_for};

/// A WebDriver session.
pub struct Browser {
    port: String,
    session: String,
    _driver: Running,
}

impl Browser {
    pub fn start() -> Self {
        let port = free_port();
        let mut browser = Self {
            _driver: listening(
                Command::new("chromedriver").arg(format!("--port={port}")),
                &port,
            ),
            port,
            session: String::new(),
        };
        let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync";
        let flags: Vec<&str> = flags
            .split(' ')
            .chain(nix::unistd::geteuid().is_root().then_some("--no-sandbox"))
            .collect();
        let options = json!({ "capabilities": { "alwaysMatch": { "goog:chromeOptions": { "args": flags } } } });
        let session = browser.call("POST", "", &options);
        let id = session["sessionId"].as_str();
        browser.session = format!("/{}", id.unwrap_or_else(|| panic!("{session}")));
        browser
    }

    pub fn open(&self, url: &str) {
        self.call("POST", "/url", &json!({ "url": url }));
    }

    /// Checks that the page does not scroll sideways at this size. `SCREENSHOTS=DIR` keeps a picture
    /// of it there, under `name`.
    #[track_caller]
    pub fn check_size(&self, name: &str, width: u32, height: u32) {
        let metrics =
            json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": false });
        let command = json!({ "cmd": "Emulation.setDeviceMetricsOverride", "params": metrics });
        self.call("POST", "/goog/cdp/execute", &command);
        if let Some(folder) = std::env::var_os("SCREENSHOTS") {
            let encoded = self.call("GET", "/screenshot", &json!({}));
            let png = BASE64_STANDARD.decode(encoded.as_str().unwrap()).unwrap();
            std::fs::write(Path::new(&folder).join(format!("{name}.png")), png).unwrap();
        }
        let fits = self.run("return document.documentElement.scrollWidth <= innerWidth");
        assert_eq!(fits, true, "{name}");
    }

    fn call(&self, method: &str, path: &str, body: &Value) -> Value {
        let (mut stream, body) = (
            TcpStream::connect(format!("127.0.0.1:{}", self.port)).unwrap(),
            body.to_string(),
        );
        let head = format!(
            "{method} /session{}{path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}",
            self.session,
            body.len()
        );
        stream
            .write_all(format!("{head}\r\n\r\n{body}").as_bytes())
            .unwrap();
        let (mut reply, mut buffer) = (Vec::new(), [0; 1 << 16]);
        loop {
            let count = stream.read(&mut buffer).unwrap();
            reply.extend(&buffer[..count]);
            if let Some(Ok(json)) = String::from_utf8_lossy(&reply)
                .split_once("\r\n\r\n")
                .map(|(_, json)| serde_json::from_str::<Value>(json))
            {
                return json["value"].clone();
            }
            assert!(count > 0);
        }
    }

    pub fn run(&self, script: &str) -> Value {
        self.call(
            "POST",
            "/execute/sync",
            &json!({ "script": script, "args": [] }),
        )
    }

    #[track_caller]
    pub fn sees(&self, text: &str) {
        wait_for(text, || {
            self.run("return document.body.innerText")
                .as_str()
                .is_some_and(|page| page.contains(text))
        });
    }

    /// Presses the first button with this label.
    #[track_caller]
    pub fn press(&self, label: &str) {
        let script = format!(
            "const b = [...document.querySelectorAll('button')].find(b => b.textContent == '{label}' && !b.disabled && b.checkVisibility()); b?.click(); return !!b"
        );
        wait_for(label, || self.run(&script) == true);
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.call("DELETE", "", &json!({}));
    }
}
