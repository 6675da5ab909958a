//! A running site with an HTTP server, and a plain client for it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use super::{Running, Site};

pub const HTTP: &str = "[http]\nlisten = '127.0.0.1:0'\n";

/// The table of a small emulated sign.
pub const HALL: &str = "driver = 'cl3000'\nlink = 'emulator'\nwidth = 64\nheight = 16\n";

/// Returns a site with that sign and an HTTP server. `more` follows the `[http]` table.
pub fn site(more: &str, script: &str) -> Site {
    Site::new(&format!("{HALL}{HTTP}{more}"), script)
}

/// Returns the header line that carries a token.
pub fn bearer(token: &str) -> String {
    format!("Authorization: Bearer {token}\r\n")
}

/// A running engine, and the address of its HTTP server.
pub struct Served {
    pub running: Running,
    pub address: String,
}

/// Waits for `start` in the log, and returns the rest of its line.
pub fn logged_after(running: &Running, start: &str) -> String {
    running.wait_for_log(start);
    running
        .log()
        .split(start)
        .nth(1)
        .unwrap()
        .lines()
        .next()
        .unwrap()
        .trim_end_matches('/')
        .to_owned()
}

impl Served {
    pub fn start(site: &Site, arguments: &[&str]) -> Self {
        Self::of(site.run(arguments))
    }

    pub fn of(running: Running) -> Self {
        Self {
            address: logged_after(&running, "the console is at http://"),
            running,
        }
    }

    /// Sends a request, and returns the status and the body of the reply. `line` is a method and a
    /// path. Each of `headers` ends in CRLF.
    pub fn with(&self, line: &str, headers: &str, body: &str) -> (u16, String) {
        let (status, reply) = self.exchange(line, headers, body);
        (
            status,
            String::from_utf8_lossy(&reply).trim_end().to_owned(),
        )
    }

    /// Does what [`Self::with`] does, but returns the body as it is.
    pub fn exchange(&self, line: &str, headers: &str, body: &str) -> (u16, Vec<u8>) {
        let mut reply = Vec::new();
        _ = self.send(line, headers, body).read_to_end(&mut reply);
        let status = String::from_utf8_lossy(&reply[9..12]).parse().unwrap();
        let head_size = reply.windows(4).position(|bytes| bytes == b"\r\n\r\n");
        (status, reply.split_off(head_size.unwrap() + 4))
    }

    /// Returns the status line and the headers of the reply, and does not wait for its body.
    pub fn head(&self, line: &str, headers: &str, body: &str) -> String {
        let lines = BufReader::new(self.send(line, headers, body)).lines();
        let lines = lines
            .map(Result::unwrap)
            .take_while(|line| !line.is_empty());
        lines.collect::<Vec<_>>().join("\n")
    }

    pub fn status(&self, line: &str, headers: &str, body: &str) -> u16 {
        self.head(line, headers, body)[9..12].parse().unwrap()
    }

    fn send(&self, line: &str, headers: &str, body: &str) -> TcpStream {
        let host = if headers.contains("Host:") {
            String::new()
        } else {
            format!("Host: {}\r\n", self.address)
        };
        let mut stream = TcpStream::connect(&self.address).unwrap();
        let request = format!(
            "{line} HTTP/1.1\r\n{host}{headers}Connection: close\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        );
        stream.write_all(request.as_bytes()).unwrap();
        stream
    }

    #[track_caller]
    pub fn ok(&self, line: &str, body: &str) -> serde_json::Value {
        let (status, reply) = self.with(line, "", body);
        assert_eq!(status, 200, "{line}: {reply}");
        serde_json::from_str(&reply).unwrap()
    }
}

/// Returns a copy of the clinic example, with `tables` in place of its `[http]`.
pub fn clinic(tables: &str) -> Site {
    let site = Site::empty();
    site.write(
        "site.toml",
        include_str!("../../../examples/clinic/site.toml")
            .replace("[http]\nlisten = \"127.0.0.1:7446\"", tables),
    );
    site.write(
        "scripts/main.lua",
        include_str!("../../../examples/clinic/scripts/main.lua"),
    );
    site
}
