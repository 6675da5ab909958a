//! Follows docs/tutorial.md, step by step. `UPDATE_GALLERY=1` writes its pictures again.

use std::fs;
use std::path::Path;

use nix::sys::signal::Signal::SIGINT;

use crate::support::emulator_process::EmulatorProcess;
use crate::support::{Running, Site, free_port, outcome, signwright, wait_for};

const DOCS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs");

#[track_caller]
fn assert_is_up_to_date(made: &Path, shown: &str) {
    let shown = Path::new(DOCS).join("images").join(shown);
    if std::env::var_os("UPDATE_GALLERY").is_some() {
        fs::copy(made, &shown).unwrap();
    }
    assert!(
        fs::read(made).unwrap() == fs::read(&shown).unwrap(),
        "{} is out of date",
        shown.display()
    );
}

#[test]
fn every_step_of_the_tutorial_works() {
    let home = Site::empty();
    let mut wled = EmulatorProcess::start(
        "ddp-udp",
        &home.path(""),
        &["--width", "32", "--height", "8"],
    );
    let page = fs::read_to_string(format!("{DOCS}/tutorial.md"))
        .unwrap()
        .replace(
            "udp://192.0.2.50",
            wled.command("status")["link"].as_str().unwrap(),
        )
        .replace(":7446", &format!(":{}", free_port()));
    let mut folder = home.path("");
    let mut engine: Option<Running> = None;
    let mut output = String::new();
    for block in page.split("```").skip(1).step_by(2) {
        let (language, body) = block.split_once('\n').unwrap();
        match language {
            "text" => assert!(output.contains(body), "{body} in {output}"),
            "sh" => {
                for line in body.lines() {
                    let words: Vec<&str> = line.split(' ').collect();
                    let mut command = signwright();
                    command.args(&words[1..]).current_dir(&folder);
                    match words[..] {
                        ["cd", name] => folder.push(name),
                        ["signwright", "run"] => {
                            let is_restart =
                                engine.take().map(|engine| engine.stop(SIGINT)).is_some();
                            let running = engine.insert(Running::start(&mut command));
                            running.wait_for_log(if is_restart {
                                "the console is at"
                            } else {
                                "running"
                            });
                            running.wait_for_log("hall: connected");
                        }
                        ["signwright", ..] => {
                            let (code, text, log) = outcome(&mut command);
                            assert_eq!(code, 0, "{line}: {text}{log}");
                            output = text;
                        }
                        _ => panic!("this test does not know the step {line}"),
                    }
                    if let [.., "-o", picture] = words[..] {
                        assert_is_up_to_date(&folder.join(picture), &format!("tutorial/{picture}"));
                    }
                }
            }
            // The first line of any other block is a comment that names its file.
            _ => {
                let (_, file) = body.lines().next().unwrap().split_once(' ').unwrap();
                let reloads = || {
                    engine
                        .as_ref()
                        .unwrap()
                        .log()
                        .matches(&format!("{file}: reloaded"))
                        .count()
                };
                let before = reloads();
                fs::write(folder.join(file), body).unwrap();
                wait_for("the reload", || {
                    file.starts_with("tests/") || reloads() > before
                });
            }
        }
    }

    // Only the test pattern has a line along its top.
    wait_for("a slide on the real sign", || {
        let state = wled.command("status");
        let picture = state["picture"].as_str().unwrap();
        picture.lines().next().unwrap().contains('.') && picture.contains(char::is_alphabetic)
    });
    let log = engine.unwrap().stop(SIGINT);
    assert!(
        log.contains("connected to udp://") && !log.contains("error"),
        "{log}"
    );
}

#[test]
fn the_readmes_moving_picture_is_what_the_shop_shows() {
    let site = Site::copy_of("examples/shop", "0");
    let render = "render --at 2027-01-04T09:41:37 --for 28s --led --scale 5 -o shop.gif";
    assert_eq!(site.command(&Vec::from_iter(render.split(' '))).0, 0);
    assert_is_up_to_date(&site.path("shop.gif"), "shop.gif");
}
