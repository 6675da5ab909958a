//! Speakers, with shell commands in the place of a player.

use std::fs;
use std::process::Command;

use serde_json::json;

use crate::support::browser::Browser;
use crate::support::devices::DeviceSite;
use crate::support::{outcome, wait_for};

/// This player keeps the last sound as sound.wav.
const RECORDER: &str = "player = ['sh', '-c', 'cat > sound.wav']\n";

fn speaker(settings: &str) -> DeviceSite {
    let tables = format!("[devices.speaker]\ndriver = 'speaker'\n{settings}");
    DeviceSite::start(&tables, "speaker = device('speaker')", &[])
}

fn read(site: &DeviceSite, name: &str) -> Vec<u8> {
    fs::read(site.site.path(name)).unwrap_or_default()
}

#[test]
fn sounds_never_overlap_and_a_higher_priority_stops_the_player_with_its_children() {
    // The bell is the longer sound. Its player would write "late" from a child that outlived it.
    let player =
        "if [ $(wc -c) -gt 100000 ]; then echo bell >> log; (sleep 1; echo late >> log) & sleep 20;
                  else echo chime >> log; sleep 0.7; echo end >> log; fi";
    let site = speaker(&format!("player = ['sh', '-c', '''{player}''']"));
    site.run("speaker:play('bell', note) speaker:play('chime', note)");
    wait_for("the bell", || read(&site, "log") == b"bell\n");
    let notes = site.notes_of("speaker:play('chime', { priority = 1 }, note)", 3);
    assert_eq!(
        notes,
        json!(["a sound of higher priority has cut it off", true, true])
    );
    assert_eq!(read(&site, "log"), b"bell\nchime\nend\nchime\nend\n");
}

#[test]
fn text_reaches_the_speech_program_only_on_its_input() {
    let speech = "speech = ['sh', '-c', 'cat > text; echo $# > count; cat sound.wav']";
    let site = speaker(&format!("{RECORDER}{speech}"));
    site.notes_of("speaker:play('chime', note)", 1);
    assert_eq!(
        site.notes_of("speaker:say('--help $(id);\\n', note)", 1),
        json!([true])
    );
    assert_eq!(read(&site, "text"), b"--help $(id); \n");
    assert_eq!(read(&site, "count"), b"0\n");
}

#[test]
fn a_missing_or_failing_program_is_a_problem_until_it_works() {
    let site = speaker("player = 'bin/aplay'");
    site.wait_for_fault("speaker", Some("install the package alsa-utils"));
    let install = |script: &str| {
        site.site.write("bin/new", format!("#!/bin/sh\n{script}"));
        // A file that this process has had open for writing may still be busy in a child of it.
        let mut command = Command::new("install");
        assert_eq!(
            outcome(
                command
                    .args(["bin/new", "bin/aplay"])
                    .current_dir(site.site.path(""))
            )
            .0,
            0
        );
    };
    install("echo 'no sound card' >&2; exit 1");
    site.notes_of("speaker:play('chime', note)", 1);
    site.wait_for_fault(
        "speaker",
        Some("bin/aplay has failed (exit status: 1): no sound card"),
    );
    install("cat > /dev/null");
    assert_eq!(
        site.notes_of("speaker:play('chime', note)", 1),
        json!([true])
    );
    site.wait_for_fault("speaker", None);
}

/// Returns the samples of a WAV file that has a header of the usual 44 bytes.
fn samples(wav: &[u8]) -> Vec<i16> {
    let (pairs, _) = wav[44..].as_chunks();
    pairs.iter().copied().map(i16::from_le_bytes).collect()
}

#[test]
#[ignore = "needs espeak-ng"]
fn speech_is_what_espeak_ng_makes_of_the_text_in_the_sites_language() {
    let site = speaker(RECORDER);
    for (voice, text) in [("en", "Ticket A, 42"), ("de", "--Nummer fünf")] {
        if voice == "de" {
            site.site
                .edit("site.toml", "timezone", "locale = 'de'\ntimezone");
            site.served.running.wait_for_log("site.toml: reloaded");
        }
        assert_eq!(
            site.notes_of(&format!("speaker:say('{text}', note)"), 1),
            json!([true])
        );
        let mut espeak = Command::new("espeak-ng");
        espeak
            .args(["-v", voice, "-w"])
            .arg(site.site.path("expected.wav"));
        assert_eq!(outcome(espeak.args(["--", text])).0, 0);
        let expected = samples(&read(&site, "expected.wav"));
        assert!(
            expected.len() > 10_000 && samples(&read(&site, "sound.wav")) == expected,
            "{text}"
        );
    }
}

#[test]
#[ignore = "needs sox, with MP3"]
fn each_kind_of_sound_file_reaches_the_player_with_its_pitch_and_length() {
    let site = speaker(RECORDER);
    for (name, bits) in [
        ("a.wav", "8"),
        ("b.wav", "24"),
        ("c.flac", "16"),
        ("d.ogg", "16"),
        ("e.mp3", "16"),
    ] {
        let mut sox = Command::new("sox");
        sox.args(["-n", "-r", "22050", "-b", bits])
            .arg(site.site.path(name));
        assert_eq!(
            outcome(sox.args(["synth", "2", "sine", "440", "gain", "-3"])).0,
            0
        );
        assert_eq!(
            site.notes_of(&format!("speaker:play('{name}', note)"), 1),
            json!([true])
        );
        let samples = samples(&read(&site, "sound.wav"));
        // An MP3 is padded by up to a tenth of a second.
        assert!(
            (44_100..46_400).contains(&samples.len()),
            "{name}: {}",
            samples.len()
        );
        let rises = samples[11_025..33_075]
            .windows(2)
            .filter(|pair| pair[0] < 0 && pair[1] >= 0);
        assert!((439..=441).contains(&rises.count()), "{name}");
    }
}

#[test]
#[ignore = "needs chromedriver"]
fn the_console_steers_emulators_and_plays_a_speakers_sound() {
    let emulators = "link = 'page'
        [devices.loop]\ndriver = 'raw'\nlink = 'emulator'
        [devices.plc]\ndriver = 'modbus'\nlink = 'emulator'
        [devices.printer]\ndriver = 'escpos'\nlink = 'emulator'";
    let site = speaker(emulators);
    site.run("device('loop'):on(function(frame)
        device('loop'):write('\\6') device('plc'):write('coil', 2, true) device('printer'):print(frame) end)");
    let unheard = site.notes_of("speaker:play('chime', note)", 1);
    assert!(
        unheard[0]
            .as_str()
            .unwrap()
            .starts_with("no open page is listening")
    );

    let browser = Browser::start();
    browser.open(&format!("http://{}/", site.served.address));
    // Only a real press lets a page make sound.
    browser.check_size("devices", 1366, 1400);
    browser.tap("Listen", 1);
    browser.run("const start = AudioBufferSourceNode.prototype.start;
        AudioBufferSourceNode.prototype.start = function () { window.heard = this.buffer.duration; start.call(this) }");
    assert_eq!(
        site.notes_of("speaker:play('chime', note)", 1),
        json!([true])
    );
    wait_for("the sound", || {
        browser.run("return Math.round(100 * window.heard)") == 150
    });
    browser.run("document.querySelector('[name=frame]').value = '<b>A7'");
    browser.press("Send");
    for text in [
        "was sent \"\\x06\"",
        "coil 2 = on",
        "tickets printed: 1",
        "print \"<b>A7\": done",
    ] {
        browser.sees(text);
    }
    wait_for("the ticket", || {
        browser.run("return document.querySelector('.ticket:not([hidden])')?.naturalWidth") == 384
    });
    browser.run("const list = document.querySelectorAll('.fault select')[2]; list.value = 'paper out'; list.onchange()");
    browser.sees("printer: paper out");
    browser.check_size("devices", 1200, 1000);
    browser.check_size("devices-phone", 390, 1900);
}
