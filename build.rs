//! Turns the `mod` lines of src/driver/families/mod.rs into the table of sign families, and sets the
//! size of the stack on Windows.
//!
//! A macro could declare each module and list it too, but `cargo fmt` does not look at modules
//! that a macro declares.

use std::path::Path;
use std::{env, fs};

const FAMILY_LIST: &str = "src/driver/families/mod.rs";

/// Linux gives the main thread this much. Windows gives it 1 or 2 MiB, which deeply nested Lua
/// would overflow.
const STACK_BYTES: usize = 8 << 20;

fn main() {
    write_family_table();
    if env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "windows") {
        match env::var("CARGO_CFG_TARGET_ENV").as_deref() {
            Ok("msvc") => println!("cargo::rustc-link-arg-bins=/STACK:{STACK_BYTES}"),
            _ => println!("cargo::rustc-link-arg-bins=-Wl,--stack,{STACK_BYTES}"),
        }
    }
}

fn write_family_table() {
    println!("cargo::rerun-if-changed={FAMILY_LIST}");
    let source = fs::read_to_string(FAMILY_LIST).expect("the list of families is in the source");
    let entries: Vec<String> = source
        .lines()
        .filter_map(|line| line.split("//").next()?.split_once("mod "))
        .filter_map(|(_, rest)| rest.split_once(';'))
        .map(|(folder, _)| format!("{folder}::FAMILIES"))
        .collect();
    let out_dir = env::var_os("OUT_DIR").expect("cargo sets OUT_DIR");
    let table = format!("&[{}]", entries.join(", "));
    fs::write(Path::new(&out_dir).join("families.rs"), table).expect("OUT_DIR can be written");
}
