//! What the binary says about its sign families, so that no test keeps a list that could miss one.

use signwright::Emulator;

use super::{outcome, signwright};

/// Returns the name of every family, from the binary's help.
pub fn names() -> Vec<String> {
    let (_, help, _) = outcome(signwright().args(["send", "--help"]));
    let (_, list) = help.split_once("The sign's family: ").unwrap();
    let names = list.lines().next().unwrap().split(", ");
    names.map(str::to_owned).collect()
}

/// Returns the keys of site.toml for this size, or nothing if the family has a fixed size.
pub fn size_keys(driver: &str, width: u16, height: u16) -> String {
    match Emulator::new(&format!("driver = '{driver}'\nlink = 'emulator'")) {
        Ok(_) => String::new(),
        Err(_) => format!("width = {width}\nheight = {height}\n"),
    }
}

/// Returns the families that run on this kind of link: `pty`, `tcp` or `udp`.
pub fn on_link(kind: &str) -> Vec<String> {
    // Neither qemu nor Wine can open a pty by its path.
    if kind == "pty" && std::env::var_os("SIGNWRIGHT_PLATFORM").is_some() {
        return Vec::new();
    }
    // An emulator never opens its link.
    let link = match kind {
        "pty" => "link = 'serial:port'\nbaud = 115200".to_owned(),
        _ => format!("link = '{kind}://127.0.0.1:1'"),
    };
    let accepts_link = |driver: &String| {
        let size = size_keys(driver, 64, 16);
        Emulator::new(&format!("driver = '{driver}'\n{size}{link}")).is_ok()
    };
    names().into_iter().filter(accepts_link).collect()
}

/// Fails unless each family is among `covered`.
#[track_caller]
pub fn assert_all_covered(covered: &[impl AsRef<str>]) {
    for name in names() {
        let is_covered = covered.iter().any(|driver| driver.as_ref() == name);
        assert!(is_covered, "this test leaves out the family {name}");
    }
}
