//! Starts other servers on loopback.

use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};

use super::{Running, wait_for};

pub fn free_port() -> String {
    TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port()
        .to_string()
}

pub fn listening(command: &mut Command, port: &str) -> Running {
    let running = Running::start(command.stdout(Stdio::null()));
    wait_for("its port", || {
        TcpStream::connect(format!("127.0.0.1:{port}")).is_ok()
    });
    running
}
