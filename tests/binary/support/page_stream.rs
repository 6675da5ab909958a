//! Reads a page's stream, as an open page does.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::time::Duration;

use super::web::Served;

pub struct PageStream(BufReader<TcpStream>);

impl PageStream {
    /// `choices` is the query, and each of `headers` ends in CRLF.
    pub fn open(served: &Served, page: &str, choices: &str, headers: &str) -> Self {
        let mut stream = TcpStream::connect(&served.address).unwrap();
        stream
            .set_read_timeout(Some(Duration::from_secs(30)))
            .unwrap();
        // With HTTP/1.0, the events come without the framing of chunks.
        let request = format!("GET /api/pages/{page}/stream?{choices} HTTP/1.0\r\n{headers}\r\n");
        stream.write_all(request.as_bytes()).unwrap();
        let mut reader = BufReader::new(stream);
        let mut status = String::new();
        reader.read_line(&mut status).unwrap();
        assert!(status.contains(" 200 "), "{status}");
        Self(reader)
    }

    /// Waits for the page's next content, as JSON. Returns `None` if the stream ends.
    pub fn next_view(&mut self) -> Option<String> {
        let mut previous = String::new();
        for line in (&mut self.0).lines().map(Result::unwrap) {
            match line.strip_prefix("data: ") {
                Some(json) if previous != "event: time" => return Some(json.to_owned()),
                _ => previous = line,
            }
        }
        None
    }

    /// Waits for a content that has `text` in it.
    pub fn wait_for(&mut self, text: &str) {
        while !self.next_view().expect(text).contains(text) {}
    }
}
