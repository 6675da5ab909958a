//! An emulated sign that runs as `signwright emulate --faults`, in a process of its own.

use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::Value as Json;

use super::families;

pub struct EmulatorProcess {
    pub name: String,
    /// The sign's table for site.toml.
    pub table: String,
    child: Child,
    output: Lines<BufReader<ChildStdout>>,
}

impl EmulatorProcess {
    /// Starts an emulator. `name` is a driver, a dash, and `pty`, `tcp` or `udp`. A pty is given
    /// that name in `folder`.
    pub fn start(name: &str, folder: &std::path::Path, flags: &[&str]) -> Self {
        let (driver, kind) = name.split_once('-').unwrap();
        let listen = match &kind[..3] {
            "pty" => format!("pty:{}", folder.join(name).display()),
            kind => format!("{kind}://127.0.0.1:0"),
        };
        // Without a CRC, a CL3000 relies on UDP's checksum. That cannot see the corruption that
        // `emulate` adds after a datagram has been received.
        let extra = if name == "cl3000-udp" {
            Some("udp_crc=true")
        } else {
            None
        };
        // The emulator is always this host's own build, whichever platform's engine is tested.
        let mut command = Command::new(env!("CARGO_BIN_EXE_signwright"));
        command
            .args([
                "emulate", "--faults", "--driver", driver, "--listen", &listen,
            ])
            .args(flags);
        command.args(extra.into_iter().flat_map(|setting| ["--set", setting]));
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut output = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut table = format!(
            "[signs.{name}]\ndriver = '{driver}'\nlink = '{}'\n",
            output.next().unwrap().unwrap()
        );
        table += &families::size_keys(driver, 64, 16);
        table += if kind.starts_with("pty") {
            "baud = 115200\n"
        } else {
            ""
        };
        table.extend(extra.map(|setting| format!("{setting}\n")));
        Self {
            name: name.to_owned(),
            table,
            child,
            output,
        }
    }

    /// Sends a fault command, and returns the sign's state after it.
    pub fn command(&mut self, line: &str) -> Json {
        writeln!(self.child.stdin.as_ref().unwrap(), "{line}").unwrap();
        let line = self
            .output
            .by_ref()
            .map(Result::unwrap)
            .find(|line| line.starts_with('{'))
            .unwrap();
        let state: Json = serde_json::from_str(&line).unwrap();
        assert_eq!(state["error"], Json::Null);
        state
    }
}

impl Drop for EmulatorProcess {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
