//! Turns the `mod` lines of src/driver/families/mod.rs into the table of sign families.
//!
//! A macro could declare each module and list it too, but `cargo fmt` does not look at modules
//! that a macro declares.

use std::path::Path;
use std::{env, fs};

const FAMILY_LIST: &str = "src/driver/families/mod.rs";

fn main() {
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
