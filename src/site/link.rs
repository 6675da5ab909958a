//! The settings of a link that signs and devices have in common, and the rules for sharing one.

use std::path::PathBuf;
use std::time::Duration;

use crate::base::value::{FieldError, Fields, Value};
use crate::link::{Address, LineSettings, Link};
use crate::schedule::duration;

/// Checks the name of a sign, a device, a page or a role, which also appears in routes, topics and
/// metrics.
pub fn check_name(name: &str) -> Result<(), FieldError> {
    let is_allowed = |c: char| c.is_alphanumeric() || c == '-' || c == '_';
    if name.is_empty() || name.len() > 64 || !name.chars().all(is_allowed) {
        return Err(FieldError::new(
            "name",
            "use up to 64 letters, digits, - and _",
        ));
    }
    Ok(())
}

/// Makes the link to `address`, with the table's `turnaround`, `format`, `dtr` and `rts`.
pub fn read_link(fields: Fields, address: Address, baud: Option<u32>) -> Result<Link, FieldError> {
    let has_control_lines = matches!(address, Address::Serial(_) | Address::Emulator);
    Ok(Link {
        address,
        baud,
        line: LineSettings::read(fields, has_control_lines)?,
        turnaround: fields
            .get("turnaround", read_turnaround)?
            .unwrap_or_default(),
        ..Link::EMULATOR
    })
}

/// Fails unless `link` has 8 data bits. `user` names what needs them, such as "a sign".
pub fn check_whole_bytes(link: &Link, user: &str) -> Result<(), FieldError> {
    if link.line.format.carries_whole_bytes() {
        return Ok(());
    }
    let cause = format!("{user} needs 8 data bits, as in \"8E1\"");
    Err(FieldError::new("format", cause))
}

fn read_turnaround(value: &Value) -> Result<Duration, String> {
    let turnaround = duration(value)?;
    if turnaround >= Duration::from_secs(1) {
        return Err(value.expected("less than a second, such as \"5ms\""));
    }
    Ok(turnaround)
}

/// Returns whether `link` is the same link as `other`, which belongs to `name`. It is an error if
/// the two lead to one place but have different settings.
pub fn is_shared(link: &Link, other: &Link, name: &str) -> Result<bool, FieldError> {
    if link.address != other.address {
        if is_same_port(link, other) {
            let cause =
                format!("{name} is on this port under another name; give both the same link");
            return Err(FieldError::new("link", cause));
        }
        return Ok(false);
    }
    // Each sign and each device has an emulator of its own.
    if link.address == Address::Emulator {
        return Ok(false);
    }
    let settings = [
        ("baud", "rate", link.baud == other.baud),
        ("format", "format", link.line.format == other.line.format),
        ("dtr", "dtr", link.line.dtr == other.line.dtr),
        ("rts", "rts", link.line.rts == other.line.rts),
        (
            "turnaround",
            "turnaround",
            link.turnaround == other.turnaround,
        ),
    ];
    match settings.into_iter().find(|(.., is_same)| !is_same) {
        Some((key, setting, _)) => Err(FieldError::new(
            key,
            format!("{name} shares this link, so both need the same {setting}"),
        )),
        None => Ok(true),
    }
}

/// Returns whether two links have one address, or lead to one serial port under different names.
pub fn is_same_port(link: &Link, other: &Link) -> bool {
    link.address == other.address
        || real_port(link).is_some_and(|port| Some(port) == real_port(other))
}

/// Returns the address of `link`, with symbolic links to a serial port resolved. An emulator has
/// none, since it is never shared.
pub fn real_address(link: &Link) -> Option<Address> {
    match (real_port(link), &link.address) {
        (_, Address::Emulator) => None,
        (Some(port), _) => Some(Address::Serial(port.to_string_lossy().into_owned())),
        (None, address) => Some(address.clone()),
    }
}

/// Returns the path of a serial port with symbolic links resolved, if the port exists.
fn real_port(link: &Link) -> Option<PathBuf> {
    match &link.address {
        // Resolving a name on Windows would open the port, and so pulse its control lines.
        Address::Serial(port) if cfg!(windows) => {
            Some(port.trim_start_matches(r"\\.\").to_uppercase().into())
        }
        Address::Serial(port) => std::fs::canonicalize(port).ok(),
        _ => None,
    }
}
