//! Starts the program again, with the same arguments.

use std::io;
use std::path::Path;
use std::process::Command;

/// `program` is the path that the binary had at the start, since an upgrade may have replaced it.
///
/// On Unix, the new program takes this process's place, so a service manager sees no change, and
/// this returns only for an error. On Windows, the new process takes over the console.
pub fn restart(program: &Path) -> io::Result<()> {
    let mut command = Command::new(program);
    command.args(std::env::args_os().skip(1));
    #[cfg(unix)]
    return Err(std::os::unix::process::CommandExt::exec(&mut command));
    #[cfg(windows)]
    return command.spawn().map(drop);
}
