//! Drives Chromium through chromedriver.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::{Running, free_port, listening, outcome, wait_for};

/// A page takes presses that are closer together than this for a double tap.
const PRESS_INTERVAL: Duration = Duration::from_millis(900);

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

    /// Checks that the page does not scroll sideways at this size. `SCREENSHOTS=DIR` keeps a
    /// picture of it there, under `name`.
    #[track_caller]
    pub fn check_size(&self, name: &str, width: u32, height: u32) {
        let metrics =
            json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": false });
        let command = json!({ "cmd": "Emulation.setDeviceMetricsOverride", "params": metrics });
        self.call("POST", "/goog/cdp/execute", &command);
        self.run("return new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))");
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
        wait_for(text, || self.text().contains(text));
    }

    /// Returns the page's text, with one line break in place of several.
    pub fn text(&self) -> String {
        let text = self.run("return document.body.innerText.replace(/\\n+/g, '\\n')");
        text.as_str().unwrap_or_default().to_owned()
    }

    /// Returns the place on the screen of the enabled button whose text starts with `label`. The
    /// button must be in view without scrolling, and not covered.
    #[track_caller]
    fn place_of(&self, label: &str) -> Value {
        let script = format!(
            "const b = [...document.querySelectorAll('button')].find(b => b.textContent.startsWith('{label}') && !b.ariaDisabled && b.checkVisibility());
             const box = b?.getBoundingClientRect() ?? new DOMRect();
             const [x, y] = [box.x + box.width / 2, box.y + box.height / 2].map(Math.round);
             return b?.contains(document.elementFromPoint(x, y)) && box.bottom <= innerHeight ? {{ x, y }} : null"
        );
        wait_for(label, || self.run(&script).is_object());
        self.run(&script)
    }

    /// Taps a button `count` times in quick succession, as a finger would.
    #[track_caller]
    pub fn tap(&self, label: &str, count: usize) {
        std::thread::sleep(PRESS_INTERVAL);
        let place = self.place_of(label);
        let mut actions =
            vec![json!({ "type": "pointerMove", "x": place["x"], "y": place["y"], "duration": 0 })];
        for _ in 0..count {
            actions.extend(
                ["pointerDown", "pointerUp"].map(|kind| json!({ "type": kind, "button": 0 })),
            );
            actions.push(json!({ "type": "pause", "duration": 120 }));
        }
        self.act(json!({ "type": "pointer", "id": "finger", "actions": actions }));
    }

    /// Presses these keys on a script's page. "\n" is Enter.
    pub fn type_keys(&self, keys: &str) {
        std::thread::sleep(PRESS_INTERVAL);
        let keys = keys.replace('\n', "\u{E007}");
        let actions = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({ "type": kind, "value": key })));
        self.act(json!({ "type": "key", "id": "keyboard", "actions": actions.collect::<Value>() }));
    }

    /// Types into the field that `selector` finds, or gives it the path of a file.
    #[track_caller]
    pub fn fill(&self, selector: &str, text: &str) {
        let find = json!({ "using": "css selector", "value": selector });
        let id =
            || self.call("POST", "/element", &find)["element-6066-11e4-a52e-4f735466cecf"].clone();
        wait_for(selector, || id().is_string());
        let path = format!("/element/{}/value", id().as_str().unwrap());
        assert_eq!(
            self.call("POST", &path, &json!({ "text": text })),
            Value::Null
        );
    }

    /// Sets a field as its picker would, since what has to be typed depends on the browser's locale.
    pub fn pick(&self, name: &str, value: &str) {
        let script = format!(
            "const field = document.querySelector('[name={name}]');
             field.value = '{value}';
             field.dispatchEvent(new Event('input', {{ bubbles: true }}));"
        );
        assert_eq!(self.run(&script), Value::Null);
    }

    /// Answers the question that a button has asked, and returns its text.
    pub fn answer(&self, is_yes: bool) -> String {
        let question = self.call("GET", "/alert/text", &json!({}));
        let path = if is_yes {
            "/alert/accept"
        } else {
            "/alert/dismiss"
        };
        assert_eq!(self.call("POST", path, &json!({})), Value::Null);
        question.as_str().unwrap().to_owned()
    }

    fn act(&self, source: Value) {
        let reply = self.call("POST", "/actions", &json!({ "actions": [source] }));
        assert_eq!(reply, Value::Null);
    }

    /// Checks the page at a phone's size and at two screens'. At each, axe-core must find nothing
    /// serious. If `must_fit`, the page must not scroll at all.
    #[track_caller]
    pub fn audit(&self, name: &str, must_fit: bool) {
        let install = concat!(env!("CARGO_MANIFEST_DIR"), "/.ci/npm-install");
        let (code, folder, log) = outcome(Command::new(install).arg("axe-core@4.14.1"));
        assert_eq!(code, 0, "{log}");
        self.run(&std::fs::read_to_string(format!("{}/axe.min.js", folder.trim())).unwrap());
        for (width, height) in [(390, 844), (1920, 1080), (1366, 768)] {
            let name = format!("{name}-{width}");
            self.check_size(&name, width, height);
            let findings = self.run(
                "return axe.run().then(({ violations }) => violations
                   .filter(({ impact }) => impact == 'serious' || impact == 'critical')
                   .map(({ id, nodes }) => `${id}: ${nodes[0].html}`))",
            );
            assert_eq!(findings, json!([]), "{name}");
            let fits = self.run("return document.documentElement.scrollHeight <= innerHeight && [...document.querySelectorAll('.fitted')].every((text) => text.scrollWidth <= text.clientWidth + 1)");
            assert!(!must_fit || fits == true, "{name} does not fit");
        }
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
        if std::thread::panicking() {
            eprintln!("The browser shows:\n{}", self.text());
        }
        self.call("DELETE", "", &json!({}));
    }
}
