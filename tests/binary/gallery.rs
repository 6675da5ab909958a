//! Checks that each picture in docs/gallery.md is what the code above it draws. `UPDATE_GALLERY=1`
//! writes the pictures again.

use std::fs;
use std::path::Path;

use crate::support::signwright;

#[test]
fn the_gallery_is_up_to_date() {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs");
    let page = fs::read_to_string(docs.join("gallery.md"))
        .unwrap()
        .replace("\r\n", "\n");
    assert!(page.contains("```lua\n"));
    for entry in page.split("```lua\n").skip(1) {
        let (code, rest) = entry.split_once("```\n\n![").unwrap();
        let words: Vec<&str> = rest.split(['x', ' ', ']', '(', ')']).collect();
        let path = rest.split(['(', ')']).nth(1).unwrap();
        let site = tempfile::tempdir().unwrap();
        let keys = code
            .lines()
            .find_map(|line| line.strip_prefix("-- In site.toml: "));
        let toml = format!(
            "timezone = 'UTC'\n{}\n[signs.hall]\ndriver = '{}'\nlink = 'emulator'\nwidth = {}\nheight = {}\ncolors = '{}'",
            keys.unwrap_or_default(),
            if words[2] == "rgb" { "bx5q" } else { "cl3000" },
            words[0],
            words[1],
            words[2]
        );
        fs::write(site.path().join("site.toml"), toml).unwrap();
        fs::create_dir(site.path().join("scripts")).unwrap();
        for (name, source) in [
            ("fonts", "../tests/fonts/subsets"),
            ("images", "images/gallery/sources"),
        ] {
            fs::create_dir(site.path().join(name)).unwrap();
            for file in fs::read_dir(docs.join(source)).unwrap().map(Result::unwrap) {
                fs::copy(file.path(), site.path().join(name).join(file.file_name())).unwrap();
            }
        }
        fs::write(
            site.path().join("scripts/main.lua"),
            format!("local hall = sign('hall')\n{code}"),
        )
        .unwrap();
        let (shown, made) = (
            docs.join(path),
            site.path().join(Path::new(path).file_name().unwrap()),
        );
        let mut render = signwright();
        render
            .arg("render")
            .arg(site.path())
            .args(["--at", "2027-01-04T09:41:07", "--led", "--scale", "4", "-o"])
            .arg(&made);
        if path.ends_with(".gif") {
            render.args(["--for", "6s"]);
        }
        let output = render.output().unwrap();
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{path}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        if std::env::var_os("UPDATE_GALLERY").is_some() {
            fs::copy(&made, &shown).unwrap();
        }
        assert!(
            fs::read(made).unwrap() == fs::read(shown).unwrap(),
            "{path} is out of date"
        );
    }
}
