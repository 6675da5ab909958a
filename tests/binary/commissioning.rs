//! The commands that set a sign up: `probe`, `send`, `emulate` and `decode`.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::support::emulated_link::EmulatedLink;
use crate::support::{Running, Site, families, outcome, signwright, wait_for};

fn command(line: &str) -> (i32, String, String) {
    outcome(signwright().args(line.split(' ')))
}

fn can_be_probed(driver: &str) -> bool {
    let (_, _, log) = command(&format!("probe emulator --driver {driver}"));
    !log.contains("cannot be asked what it is")
}

#[test]
fn probe_says_what_is_wrong_with_a_link_for_the_families_that_have_its_kind() {
    for (arguments, cause) in [
        ("udp://127.0.0.1:port", "the port must be 1 to 65535"),
        ("udp://127.0.0.1:1 --driver lcy", "has no UDP"),
        ("serial:port --baud 1", "no family runs at that rate"),
        ("serial:port --driver bx5q", "a bx5q has no serial port"),
    ] {
        let (code, _, log) = command(&format!("probe {arguments}"));
        assert!(code == 2 && log.contains(cause), "{arguments}: {log}");
    }
}

#[test]
fn probe_prints_a_table_that_runs_and_changes_nothing() {
    let cases = [
        (
            EmulatedLink::pty as fn() -> EmulatedLink,
            "driver = 'oled485'\nbaud = 9600\naddress = 2",
            "baud = 9600\naddress = 2\n",
        ),
        (
            EmulatedLink::pty,
            "driver = 'cl3000'\nbaud = 9600\naddress = 1\nwidth = 64\nheight = 16",
            "address = 1\n# The sign does not report its size",
        ),
        (EmulatedLink::pty, "driver = 'lcy'", "driver = \"lcy\""),
        (
            EmulatedLink::pty,
            "driver = 'coolledx'\nwidth = 96\nheight = 16",
            "width = 96\nheight = 16\ncolors = \"rgb\"",
        ),
        (
            EmulatedLink::udp,
            "driver = 'bx5q'\naddress = 77\nwidth = 80\nheight = 24",
            "address = 77\nwidth = 80\nheight = 24",
        ),
        (
            EmulatedLink::udp,
            "driver = 'bx5e'\nwidth = 96\nheight = 16",
            "width = 96\nheight = 16\ncolors = \"red-green\"",
        ),
        (
            EmulatedLink::tcp,
            "driver = 'bx6e'\nwidth = 96\nheight = 16\ncolors = 'mono'",
            "width = 96\nheight = 16\ncolors = \"mono\"",
        ),
        (
            EmulatedLink::udp,
            "driver = 'bx6q'\nwidth = 128\nheight = 64",
            "width = 128\nheight = 64\ncolors = \"rgb\"",
        ),
        (
            EmulatedLink::udp,
            "driver = 'ddp'\nwidth = 32\nheight = 8",
            "# The sign does not report its size",
        ),
    ];
    let mut covered: Vec<String> = families::names()
        .into_iter()
        .filter(|driver| !can_be_probed(driver))
        .collect();
    covered.extend(cases.map(|(_, table, _)| table.split('\'').nth(1).unwrap().to_owned()));
    families::assert_all_covered(&covered);
    for (link, table, expected) in cases {
        let probe = |timeout: &str| {
            let sign = link();
            sign.attach(table);
            let line = format!(
                "probe {} --baud 9600 --addresses 1-2 --timeout {timeout}",
                sign.link
            );
            (sign.picture(0), command(&line), sign)
        };
        // On a busy machine the emulator can answer late. Then do as the error advises, and
        // allow more time.
        let is_heard =
            |(_, (_, _, log), _): &(_, (_, _, String), _)| !log.contains("no sign answered");
        let (dark, (code, found, log), sign) = Some(probe("300ms"))
            .filter(is_heard)
            .unwrap_or_else(|| probe("2s"));
        assert!(
            code == 0 && found.contains(expected) && found.matches("[signs.").count() == 1,
            "{table}: {found}{log}"
        );
        assert!(
            found.contains(&table.lines().next().unwrap().replace('\'', "\""))
                && sign.picture(0) == dark
        );
        let site = Site::empty();
        site.write("site.toml", found);
        assert_eq!(site.command(&["check"]).0, 0);
    }
}

#[test]
fn probe_fails_on_a_silent_link() {
    let silent = EmulatedLink::tcp();
    let (code, found, log) = command(&format!(
        "probe {} --driver oled485 --addresses 1",
        silent.link
    ));
    assert!(
        (code, found.as_str()) == (1, "") && log.contains("no sign answered"),
        "{log}"
    );
}

#[test]
fn send_asks_the_size_and_shows_text_or_an_image() {
    let (card, folder) = (EmulatedLink::tcp(), Site::empty());
    card.attach("driver = 'bx5q'\nwidth = 8\nheight = 6");
    assert_eq!(
        command(&format!(
            "send --driver bx5q --link {} --text Hi --color blue",
            card.link
        ))
        .0,
        0
    );
    assert_eq!(
        card.picture(0),
        "B.B..B..\nB.B.....\nBBB.BB..\nB.B..B..\nB.B.BBB.\n........\n"
    );
    image::RgbImage::from_pixel(2, 1, image::Rgb([255, 0, 255]))
        .save(folder.path("a.png"))
        .unwrap();
    assert_eq!(
        folder
            .command(&[
                "send", "--driver", "bx5q", "--link", &card.link, "--image", "a.png"
            ])
            .0,
        0
    );
    card.wait_for("MM");

    let (code, _, log) = command(&format!(
        "send --driver bx5q --link {} --width 9 --height 6 --test-pattern",
        card.link
    ));
    assert!(
        code == 1 && log.contains("it is 8x6 rgb, but its settings say 9x6 rgb"),
        "{log}"
    );
    let (code, _, log) = command(&format!(
        "send --driver bx5e --link {} --text Hi",
        card.link
    ));
    assert!(code == 1 && log.contains("give --driver bx5q"), "{log}");
}

#[test]
fn the_test_pattern_has_an_edge_one_marked_corner_and_its_colours_in_order() {
    let picture =
        command("send --driver coolledx --link emulator --width 64 --height 16 --test-pattern").1;
    let rows: Vec<&str> = picture.lines().collect();
    assert!(
        [rows[0], rows[15]] == ["W".repeat(64).as_str(); 2]
            && rows
                .iter()
                .all(|row| row.starts_with('W') && row.ends_with('W'))
    );
    assert!(rows[2].starts_with("WWWW") && rows[2].ends_with("..W") && rows[13].starts_with("W.."));
    assert!(rows[6].find('R') < rows[6].find('G') && rows[6].find('G') < rows[6].find('B'));
}

#[test]
fn emulate_plays_a_sign_for_other_programs_at_the_lines_true_rate() {
    for (listen, baud) in [
        ("pty", "9600"),
        ("tcp://127.0.0.1:0", "115200"),
        ("udp://127.0.0.1:0", "115200"),
    ] {
        let sign = format!("--driver bx5e --width 64 --height 32 --baud {baud}");
        let mut emulator = Running::start(
            signwright()
                .args(format!("emulate {sign} --listen {listen}").split(' '))
                .stdout(Stdio::piped()),
        );
        let mut lines = BufReader::new(emulator.child.stdout.take().unwrap())
            .lines()
            .map(Result::unwrap);
        let (link, began) = (lines.next().unwrap(), Instant::now());
        assert_eq!(
            command(&format!("send {sign} --link {link} --test-pattern")).0,
            0
        );
        // The picture's 512 bytes of dots cannot come faster than the line.
        assert!(baud != "9600" || began.elapsed() > Duration::from_secs(512) / 960);
        wait_for("the pattern's edge", || {
            lines.next().unwrap() == "R".repeat(64)
        });
    }
}

#[test]
fn decode_finds_the_family_and_names_a_bad_checksum() {
    let (code, explained, _) =
        command("decode 01 58 03 01 00 08 02 01 61 62 63 64 65 66 C5 4C 0D 0A");
    let fields: Vec<String> = explained
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect();
    assert_eq!((code, fields[0].as_str()), (0, "oled485 request: text"));
    assert_eq!(
        fields[2..],
        [
            "address 3",
            "function 1",
            "column 2",
            "row 1",
            "text \"abcdef\"",
            "CRC C54C (good)"
        ]
    );

    let (code, explained, _) = command("decode 1b244c594d494e000001ffffffff0200590fc846");
    assert!(
        code == 1 && explained.contains("bad checksum: the CRC is 46C8, and should be 45C8"),
        "{explained}"
    );
    assert!(command("decode 00112233").2.contains("no whole frame"));
}
