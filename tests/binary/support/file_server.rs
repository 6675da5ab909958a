//! A web server on loopback that gives fixed replies, and remembers the requests.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

#[derive(Clone, Debug)]
pub struct Request {
    /// The request line and the headers, in lower case.
    pub head: String,
    pub body: Vec<u8>,
}

#[derive(Default)]
struct State {
    replies: HashMap<String, Vec<u8>>,
    requests: Vec<Request>,
}

pub struct FileServer {
    pub address: SocketAddr,
    state: Arc<Mutex<State>>,
}

impl FileServer {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            address: listener.local_addr().unwrap(),
            state: Arc::default(),
        };
        let state = server.state.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                answer(&stream, &state);
            }
        });
        server
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    /// Sets the reply for a request's `target`. `head` is the status, and any headers after it.
    pub fn serve(&self, target: &str, head: &str, body: &[u8]) {
        let head = format!("HTTP/1.1 {head}\r\nConnection: close\r\n\r\n");
        let reply = [head.as_bytes(), body].concat();
        self.state
            .lock()
            .unwrap()
            .replies
            .insert(target.into(), reply);
    }

    pub fn requests(&self) -> Vec<Request> {
        self.state.lock().unwrap().requests.clone()
    }
}

fn answer(mut stream: &TcpStream, state: &Mutex<State>) {
    let mut reader = BufReader::new(stream);
    let mut head = String::new();
    while reader.read_line(&mut head).is_ok_and(|length| length > 2) {}
    let head = head.to_lowercase();
    let length = head
        .lines()
        .find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    _ = reader.read_exact(&mut body);
    let state = &mut *state.lock().unwrap();
    let reply = head
        .split(' ')
        .nth(1)
        .and_then(|target| state.replies.get(target));
    _ = stream.write_all(reply.map_or(b"HTTP/1.1 404 Not Found\r\n\r\n", Vec::as_slice));
    state.requests.push(Request { head, body });
}
