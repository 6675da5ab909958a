//! What holds for every family.

use std::time::Duration;

use super::{Explained, FAMILIES};
use crate::draw::{Export, Frame};
use crate::rig::{NOON, Rig, any_site, main_lua};
use crate::site::Site;

const SIGNS: [&str; 6] = [
    "driver = 'cl3000'\nwidth = 64\nheight = 16",
    "driver = 'bx5e'\nwidth = 64\nheight = 16",
    "driver = 'bx5q'\nwidth = 64\nheight = 16",
    "driver = 'coolledx'\nwidth = 64\nheight = 16",
    "driver = 'lcy'",
    "driver = 'oled485'",
];
const FLASH_ONLY: [(&str, &str); 3] = [
    (SIGNS[3], "uploads"),
    (SIGNS[4], "uploads"),
    ("driver = 'cl3000'\nwidth = 64\nheight = 16\ncontent = 'flash'", "list writes"),
];

/// How `text` looks as a slide on this sign.
fn picture(sign: &str, text: &str) -> Frame {
    Rig::on(sign, &format!("hall:playlist {{ '{text}' }}")).rendered()
}

#[track_caller]
fn assert_shows(rig: &mut Rig, sign: &str, text: &str) {
    assert_eq!(rig.look().frame, picture(sign, text), "{sign}: {text:?}");
}

#[test]
fn one_script_plays_alike_on_every_sign() {
    let script = "hall:playlist { { text = 'a', duration = 4 }, { text = 'b', duration = 6 } }
                  hall:brightness(50); hall:power { from = '11:00', to = '12:01' }
                  after(20, function() hall:show { text = 'c', duration = 5 } end)";
    for sign in SIGNS {
        let mut rig = Rig::on(sign, script);
        for (wait, text) in [(2.0, "a"), (5.0, "b"), (5.0, "a"), (10.0, "c"), (5.0, "a"), (40.0, "")] {
            assert_shows(rig.run(wait), sign, text);
        }
        assert_eq!((rig.fact("refusals").as_str(), rig.faults), ("0", 0), "{sign}");
    }
}

#[test]
fn a_clock_keeps_time_and_a_stop_takes_it_down() {
    let clock = "function(c, now) c:text(now:format('%H:%M'), { align = 'center', valign = 'middle' }) end";
    for sign in SIGNS {
        let mut rig = Rig::on(sign, &format!("hall:playlist {{ {clock} }}"));
        assert_shows(rig.run(121.0), sign, "12:02");
        rig.stop();
        assert_shows(&mut rig, sign, "");
    }
}

#[test]
fn everything_is_back_within_a_minute_of_a_power_cut() {
    for sign in SIGNS {
        let mut rig = Rig::on(sign, "hall:playlist { 'a' } hall:brightness(25)");
        let before = rig.run(30.0).look();
        rig.wire.emulator.power_cut(Duration::from_secs(30));
        assert_eq!(rig.run(60.0).look(), before, "{sign}");
    }
}

#[test]
fn another_sign_that_appears_after_an_outage_gets_everything_within_ten_seconds() {
    for sign in SIGNS {
        let mut rig = Rig::on(sign, "hall:playlist { 'a' } hall:brightness(25)");
        let before = rig.run(5.0).look();
        rig.wire.tamper = Box::new(|_, _| Vec::new());
        rig.run(100.0).replace_sign();
        rig.wire.tamper = Box::new(|request, deliver| deliver(request));
        assert_eq!(rig.run(10.0).look(), before, "{sign}");
    }
}

#[test]
fn a_link_that_spoils_a_fifth_of_its_packets_leaves_the_right_picture_once_it_is_sound() {
    let script = "hall:brightness(50) hall:playlist { { text = function() return store.get('n', 0) end } }
                  for n = 1, 9 do after(n * 7, function() store.set('n', n) end) end";
    for (sign, seed) in SIGNS.into_iter().flat_map(|sign| (0..8).map(move |seed| (sign, seed))) {
        let (mut rig, mut random, mut late) = (Rig::on(sign, script), fastrand::Rng::with_seed(seed), Vec::new());
        rig.wire.tamper = Box::new(move |request, deliver| {
            let (mut request, overdue) = (request.to_vec(), std::mem::take(&mut late));
            let reply = match random.u8(..20) {
                _ if request.is_empty() => deliver(&request),
                0 => Vec::new(),
                1 => [deliver(&request), deliver(&request)].concat(),
                2 => std::mem::replace(&mut late, deliver(&request)),
                3 => {
                    let at = random.usize(..request.len());
                    request[at] ^= 1 << random.u8(..8);
                    deliver(&request)
                }
                _ => deliver(&request),
            };
            [overdue, reply].concat()
        });
        rig.run(70.0).wire.tamper = Box::new(|request, deliver| deliver(request));
        assert!(rig.run(60.0).look().frame == picture(sign, "9"), "{sign}, seed {seed}: {:?}", rig.log());
    }
}

#[test]
fn echoes_and_noise_before_a_reply_do_no_harm() {
    for sign in SIGNS {
        let mut rig = Rig::on(sign, "hall:playlist { 'a' }");
        rig.wire.tamper =
            Box::new(|request, deliver| [b"\x00\xFF", request, b"\x01\xA5L\x1B$\r\n", &deliver(request)].concat());
        assert_shows(rig.run(3.0), sign, "a");
        assert_eq!((rig.faults, rig.log()), (0, vec![]), "{sign}");
    }
}

#[test]
fn flash_is_not_written_again_after_a_restart() {
    for (sign, writes) in FLASH_ONLY {
        let mut rig = Rig::on(sign, "hall:playlist { 'a', 'b' }");
        rig.run(5.0).restart();
        assert_eq!(rig.run(3600.0).fact(writes), "1", "{sign}");
        rig.stop();
        assert_eq!(rig.fact(writes), "1", "{sign}");
    }
}

#[test]
fn a_seconds_clock_is_paced_but_a_call_is_not_held_back() {
    for (sign, writes) in FLASH_ONLY {
        let mut rig = Rig::on(
            sign,
            "hall:playlist { function(c, now) c:text(now.unix % 9973) end } after(3600, function() hall:show('call') end)",
        );
        assert_shows(rig.run(3601.0), sign, "call");
        // A burst of 20, and then 1,500 a day.
        assert!((80..=85).contains(&rig.fact(writes).parse().unwrap()), "{sign}: {}", rig.fact(writes));
        assert_eq!(
            rig.log()
                .iter()
                .filter(|line| line.contains("flash_budget of 1500 writes a day, so it is sent every 58 s"))
                .count(),
            1
        );
    }
}

#[test]
fn random_frames_of_awkward_sizes_arrive_pixel_for_pixel() {
    let (mut random, script) = (fastrand::Rng::with_seed(6), main_lua("hall:playlist { { image = 'a.png' } }"));
    let kinds = [
        ("bx5e", "mono"),
        ("bx5e", "red-green"),
        ("bx5q", "rgb"),
        ("coolledx", "mono"),
        ("coolledx", "rgb"),
        ("lcy", "mono"),
    ];
    for (driver, colors) in kinds.into_iter().cycle().take(60) {
        let (width, height) = if driver == "lcy" { (48, 12) } else { (random.usize(1..100), random.usize(1..40)) };
        let site = any_site(&format!("driver = '{driver}'\ncolors = '{colors}'\nwidth = {width}\nheight = {height}"));
        let palette = Site::parse(Ok(site.clone().into()), &|_| None).unwrap().signs["hall"].panel.palette;
        let frame = Frame::random(&mut random, width, height, palette);
        let mut rig = Rig::with(
            &site,
            NOON,
            &[("scripts/main.lua", script.as_bytes()), ("a.png", &Export::PLAIN.png(&frame).unwrap())],
        );
        rig.wire.piece = random.usize(1..20);
        assert_eq!((rig.run(1.0).look().frame, rig.fact("refusals")), (frame, "0".into()), "{site}");
    }
}

#[test]
fn random_text_arrives_cell_for_cell() {
    let (mut random, mut rig) = (fastrand::Rng::with_seed(7), Rig::on(SIGNS[5], ""));
    rig.wire.piece = 1;
    for _ in 0..100 {
        let text: String = (0..random.usize(0..40))
            .map(|_| *random.choice(&['a', 'Z', '7', ' ', '欢', '迎', 'Ｗ']).unwrap())
            .collect();
        rig.edit(&format!("hall:playlist {{ {{ text = '{text}', align = 'left' }} }}"));
        assert_eq!(rig.look().frame, rig.rendered());
        assert!(text.replace(' ', "").starts_with(&rig.fact("text").replace([' ', '\n'], "")));
    }
    assert_eq!(rig.fact("refusals"), "0");
}

fn mangle(random: &mut fastrand::Rng, mut bytes: Vec<u8>) -> Vec<u8> {
    for _ in 0..random.usize(0..3).min(bytes.len()) {
        let at = random.usize(..bytes.len().max(1));
        match random.u8(0..3) {
            0 => bytes.truncate(at),
            1 => bytes.insert(at.min(bytes.len()), random.u8(..)),
            _ => bytes.iter_mut().skip(at).take(1).for_each(|byte| *byte = random.u8(..)),
        }
    }
    bytes
}

#[test]
fn damaged_traffic_makes_no_driver_emulator_or_decoder_panic() {
    for (sign, seed) in SIGNS.into_iter().cycle().zip(0..30) {
        let (mut rig, mut random) = (
            Rig::on(
                sign,
                "hall:playlist { 'a' } every(3, function() hall:show { text = now().second, duration = 1 } end)",
            ),
            fastrand::Rng::with_seed(seed),
        );
        rig.wire.tamper = Box::new(move |request, deliver| {
            let request = if random.u8(0..4) == 0 { mangle(&mut random, request.to_vec()) } else { request.to_vec() };
            let reply = if random.u8(0..4) == 0 { mangle(&mut random, deliver(&request)) } else { deliver(&request) };
            let both = [&request[..], &reply].concat();
            FAMILIES
                .iter()
                .flat_map(|family| Explained::with_noise((family.explain)(&both), both.len()))
                .for_each(|frame| drop(frame.lines(&both)));
            reply
        });
        assert!(rig.run(60.0).wire.sent.len() < 5000, "{sign}");
    }
}

#[test]
fn all_that_a_driver_and_its_sign_say_can_be_explained() {
    for (sign, family) in SIGNS.into_iter().zip(FAMILIES) {
        let mut rig = Rig::on(
            sign,
            "hall:playlist { 'a', ('long '):rep(9) } hall:brightness { ['07:00'] = 9, ['20:00'] = 50 } hall:power { from = '06:00', to = '22:00' } hall:show('b')",
        );
        rig.wire.tamper = Box::new(|request, deliver| {
            let reply = deliver(request);
            for bytes in [request, &reply] {
                let frames = (family.explain)(bytes);
                assert_eq!(
                    frames.iter().filter(|frame| frame.problems.is_empty()).map(|frame| frame.at.len()).sum::<usize>(),
                    bytes.len(),
                    "{frames:?}"
                );
            }
            reply
        });
        assert_eq!(rig.run(30.0).faults, 0);
    }
}
