//! Measures when packets arrive, and what the engine uses meanwhile.

use std::fs;
use std::io::{self, IoSliceMut};
use std::net::SocketAddrV4;
use std::os::fd::AsRawFd;
use std::thread::sleep;
use std::time::{Duration, SystemTime};

use nix::sys::socket::{ControlMessageOwned, MsgFlags, SockaddrIn, recvmsg};
use nix::sys::time::TimeSpec;
use nix::time::clock_getcpuclockid;
use nix::unistd::Pid;

use crate::support::Running;

/// Returns the seconds since 1970.
pub fn now() -> f64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .as_secs_f64()
}

/// Receives a packet, with the time at which the kernel took it. That way the emulated card's own
/// wake-up is not counted against the engine.
pub fn receive(socket: &impl AsRawFd, packet: &mut [u8]) -> io::Result<(usize, SocketAddrV4, f64)> {
    let mut parts = [IoSliceMut::new(packet)];
    let mut space = nix::cmsg_space!(TimeSpec);
    let message = recvmsg::<SockaddrIn>(
        socket.as_raw_fd(),
        &mut parts,
        Some(&mut space),
        MsgFlags::empty(),
    )?;
    let Some(ControlMessageOwned::ScmTimestampns(at)) = message.cmsgs()?.next() else {
        panic!("no timestamp")
    };
    Ok((
        message.bytes,
        message.address.unwrap().into(),
        Duration::from(at).as_secs_f64(),
    ))
}

/// Returns a number from the kernel's status of the engine, such as `VmRSS` in KiB.
pub fn status_number(engine: &Running, key: &str) -> f64 {
    let status = fs::read_to_string(format!("/proc/{}/status", engine.child.id())).unwrap();
    let (_, rest) = status.split_once(&format!("\n{key}:")).unwrap();
    rest.split_whitespace().next().unwrap().parse().unwrap()
}

/// Returns the engine's processor time in seconds, and its peak resident memory in MiB.
fn usage(engine: &Running) -> (f64, f64) {
    let clock = clock_getcpuclockid(Pid::from_raw(engine.child.id() as i32)).unwrap();
    let time = Duration::from(clock.now().unwrap());
    (time.as_secs_f64(), status_number(engine, "VmHWM") / 1024.0)
}

/// Watches the engine. Returns the seconds that were watched, the percentage of a core that it used
/// in them, and its peak memory in MiB.
pub fn watch(engine: &Running, seconds: u64) -> (std::ops::Range<u64>, f64, f64) {
    sleep(Duration::from_secs_f64(1.5 - now().fract()));
    let first = now() as u64 + 1;
    let (before, _) = usage(engine);
    sleep(Duration::from_secs(seconds));
    let (after, memory) = usage(engine);
    (
        first..first + seconds,
        100.0 * (after - before) / seconds as f64,
        memory,
    )
}
