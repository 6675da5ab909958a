//! What holds for every family.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use super::{Explanation, FAMILIES};
use crate::draw::{Export, Frame};
use crate::site::Site;
use crate::testing::rig::{NOON, Rig, SMALL, any_site, main_lua, png};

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
    (
        "driver = 'cl3000'\nwidth = 64\nheight = 16\ncontent = 'flash'",
        "list writes",
    ),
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
        for (wait, text) in [
            (2.0, "a"),
            (5.0, "b"),
            (5.0, "a"),
            (10.0, "c"),
            (5.0, "a"),
            (40.0, ""),
        ] {
            assert_shows(rig.run(wait), sign, text);
        }
        assert_eq!(
            (rig.fact("refusals").as_str(), rig.faults),
            ("0", 0),
            "{sign}"
        );
    }
}

#[test]
fn a_clock_keeps_time_and_a_stop_takes_it_down() {
    let clock =
        "function(c, now) c:text(now:format('%H:%M'), { align = 'center', valign = 'middle' }) end";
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
    let script =
        "hall:brightness(50) hall:playlist { { text = function() return store.get('n', 0) end } }
                  for n = 1, 9 do after(n * 7, function() store.set('n', n) end) end";
    for (sign, seed) in SIGNS
        .into_iter()
        .flat_map(|sign| (0..8).map(move |seed| (sign, seed)))
    {
        let (mut rig, mut random, mut late) = (
            Rig::on(sign, script),
            fastrand::Rng::with_seed(seed),
            Vec::new(),
        );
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
        assert!(
            rig.run(60.0).look().frame == picture(sign, "9"),
            "{sign}, seed {seed}: {:?}",
            rig.log()
        );
    }
}

#[test]
fn echoes_and_noise_before_a_reply_do_no_harm() {
    for sign in SIGNS {
        let mut rig = Rig::on(sign, "hall:playlist { 'a' }");
        rig.wire.tamper = Box::new(|request, deliver| {
            [
                b"\x00\xFF",
                request,
                b"\x01\xA5L\x1B$\r\n",
                &deliver(request),
            ]
            .concat()
        });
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
        assert!(
            (80..=85).contains(&rig.fact(writes).parse().unwrap()),
            "{sign}: {}",
            rig.fact(writes)
        );
        assert_eq!(
            rig.log()
                .iter()
                .filter(|line| line
                    .contains("flash_budget of 1500 writes a day, so it is sent every 58 s"))
                .count(),
            1
        );
    }
}

#[test]
fn random_frames_of_awkward_sizes_arrive_pixel_for_pixel() {
    let (mut random, script) = (
        fastrand::Rng::with_seed(6),
        main_lua("hall:playlist { { image = 'a.png' } }"),
    );
    let kinds = [
        ("bx5e", "mono"),
        ("bx5e", "red-green"),
        ("bx5q", "rgb"),
        ("coolledx", "mono"),
        ("coolledx", "rgb"),
        ("lcy", "mono"),
    ];
    for (driver, colors) in kinds.into_iter().cycle().take(60) {
        let (width, height) = if driver == "lcy" {
            (48, 12)
        } else {
            (random.usize(1..100), random.usize(1..40))
        };
        let site = any_site(&format!(
            "driver = '{driver}'\ncolors = '{colors}'\nwidth = {width}\nheight = {height}"
        ));
        let palette = Site::parse(Ok(site.clone().into()), &|_| None)
            .unwrap()
            .signs["hall"]
            .panel
            .palette;
        let frame = Frame::random(&mut random, width, height, palette);
        let mut rig = Rig::with(
            &site,
            NOON,
            &[
                ("scripts/main.lua", script.as_bytes()),
                ("a.png", &Export::PLAIN.png(&frame).unwrap()),
            ],
        );
        rig.wire.piece = random.usize(1..20);
        assert_eq!(
            (rig.run(1.0).look().frame, rig.fact("refusals")),
            (frame, "0".into()),
            "{site}"
        );
    }
}

#[test]
fn random_text_arrives_cell_for_cell() {
    let (mut random, mut rig) = (fastrand::Rng::with_seed(7), Rig::on(SIGNS[5], ""));
    rig.wire.piece = 1;
    for _ in 0..100 {
        let text: String = (0..random.usize(0..40))
            .map(|_| {
                *random
                    .choice(&['a', 'Z', '7', ' ', '欢', '迎', 'Ｗ'])
                    .unwrap()
            })
            .collect();
        rig.edit(&format!(
            "hall:playlist {{ {{ text = '{text}', align = 'left' }} }}"
        ));
        assert_eq!(rig.look().frame, rig.rendered());
        assert!(
            text.replace(' ', "")
                .starts_with(&rig.fact("text").replace([' ', '\n'], ""))
        );
    }
    assert_eq!(rig.fact("refusals"), "0");
}

fn mangle(random: &mut fastrand::Rng, mut bytes: Vec<u8>) -> Vec<u8> {
    for _ in 0..random.usize(0..3).min(bytes.len()) {
        let at = random.usize(..bytes.len().max(1));
        match random.u8(0..3) {
            0 => bytes.truncate(at),
            1 => bytes.insert(at.min(bytes.len()), random.u8(..)),
            _ => bytes
                .iter_mut()
                .skip(at)
                .take(1)
                .for_each(|byte| *byte = random.u8(..)),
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
            let request = if random.u8(0..4) == 0 {
                mangle(&mut random, request.to_vec())
            } else {
                request.to_vec()
            };
            let reply = if random.u8(0..4) == 0 {
                mangle(&mut random, deliver(&request))
            } else {
                deliver(&request)
            };
            let both = [&request[..], &reply].concat();
            FAMILIES
                .iter()
                .flat_map(|family| Explanation::with_noise((family.explain)(&both), both.len()))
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
                    frames
                        .iter()
                        .filter(|frame| frame.problems.is_empty())
                        .map(|frame| frame.at.len())
                        .sum::<usize>(),
                    bytes.len(),
                    "{frames:?}"
                );
            }
            reply
        });
        assert_eq!(rig.run(30.0).faults, 0);
    }
}

#[test]
fn requests_that_arrive_after_their_successors_are_undone_within_ten_seconds() {
    let script = |number: u32| {
        format!(
            "hall:playlist {{ '{number}' }} hall:brightness({})",
            25 * number
        )
    };
    for sign in [SIGNS[0], SIGNS[1], SIGNS[5]] {
        // Each request of the second version in turn is the one that gets stuck on its way.
        for stuck in 0..6 {
            let (mut rig, stray) = (Rig::on(sign, &script(1)), Rc::new(RefCell::new(Vec::new())));
            let (held, mut count) = (stray.clone(), 0..);
            rig.run(5.0).wire.tamper = Box::new(move |request, deliver| match count.next() {
                Some(number) if number == stuck => held.replace(request.to_vec()),
                _ => deliver(request),
            });
            rig.edit(&script(2));
            rig.edit(&script(3));
            rig.deliver(&stray.take());
            assert_eq!(
                rig.run(10.0).look(),
                Rig::on(sign, &script(3)).run(5.0).look(),
                "{sign}, request {stuck}"
            );
        }
    }
}

#[test]
fn a_clock_made_of_interrupts_is_paced_too_and_an_event_still_gets_through() {
    let script = "every(1, function() hall:show { id = 'a', text = now().unix % 9973 } end)
        on('call', function() hall:show { text = 'call', priority = 1 } end)";
    for (sign, writes) in FLASH_ONLY {
        let mut rig = Rig::on(sign, script);
        // A burst of 200, and then 1,500 a day.
        let count: u32 = rig.run(3600.5).fact(writes).parse().unwrap();
        assert!((260..=265).contains(&count), "{sign}: {count}");
        assert_eq!(
            rig.log()
                .iter()
                .filter(|line| line.contains("faster than its flash can bear"))
                .count(),
            1
        );
        rig.emit("call");
        assert_shows(rig.run(0.2), sign, "call");
    }
}

#[test]
fn an_image_that_is_saved_every_second_is_shown_at_once_and_stored_at_the_budgets_pace() {
    let (images, script) = (
        ["R.", ".G"].map(png),
        main_lua("hall:playlist { { image = 'a.png', x = 0, y = 0 } }"),
    );
    let mut rig = Rig::with(
        SMALL,
        NOON,
        &[
            ("scripts/main.lua", script.as_bytes()),
            ("a.png", &images[1]),
        ],
    );
    for second in 0..600 {
        rig.save("a.png", &images[second % 2]);
        assert_eq!(rig.run(1.0).corner(), ["R...", ".G.."][second % 2]);
    }
    assert!(
        (205..=212).contains(&rig.fact("list writes").parse().unwrap()),
        "{}",
        rig.fact("list writes")
    );
}

#[test]
fn an_absent_sign_uses_up_none_of_its_budget() {
    let mut rig = Rig::on(SIGNS[3], "hall:playlist { 'a' }");
    rig.wire.tamper = Box::new(|_, _| Vec::new());
    rig.run(86_400.0).wire.tamper = Box::new(|request, deliver| deliver(request));
    assert_shows(rig.run(10.0), SIGNS[3], "a");
}

/// A sign with a clock, a cron job and a stored value, whose link loses a fifth of its packets for an hour a day, is cut
/// for another, and whose power is cut and script saved once a day.
#[test]
#[ignore = "takes minutes"]
fn thirty_days_of_faults_leave_the_heap_flat() {
    let script = |day: u32| {
        format!(
            "hall:playlist {{ {{ text = function(now) return now:format('%H') end, duration = '20m' }}, {{ text = {day}, duration = '1h' }} }}
            hall:brightness {{ ['07:00'] = 100, ['20:00'] = 40 }} hall:power {{ from = '05:00', to = '23:00' }}
            cron('30 * * * *', function() hall:show(store.incr('n')) sleep(90) print('done') end)"
        )
    };
    for sign in SIGNS {
        // A small panel keeps a month quick.
        let mut rig = Rig::on(
            &sign
                .replace("64", "16")
                .replace("height = 16", "height = 8"),
            "",
        );
        let heap: Vec<isize> = (0..30)
            .map(|day| {
                rig.edit(&script(day % 3));
                for (lost, hours) in [(20, 1.0), (100, 1.0), (0, 22.0)] {
                    let mut random = fastrand::Rng::with_seed(day.into());
                    rig.wire.tamper = Box::new(move |request, deliver| {
                        if random.u8(..100) < lost {
                            Vec::new()
                        } else {
                            deliver(request)
                        }
                    });
                    rig.run(hours * 3600.0)
                        .wire
                        .emulator
                        .power_cut(Duration::ZERO);
                }
                rig.wire.sent = Vec::new();
                drop((rig.log(), rig.timeline()));
                crate::testing::heap::in_use()
            })
            .collect();
        // A day's drawings that wait for Lua's collector are a few kilobytes; one byte kept a request would be 100.
        assert!(
            heap[29] - heap[2] < 20_000 && rig.faults > 30,
            "{sign}: {heap:?}"
        );
    }
}

#[test]
fn a_counters_display_follows_each_of_a_busy_mornings_calls() {
    let script = "require('signwright.queue') { services = { { prefix = 'A' } }, counters = { { name = '1', sign = hall } } }";
    for (sign, writes) in FLASH_ONLY {
        let mut rig = Rig::on(sign, script);
        for call in 1..=150 {
            rig.run(10.0).emit("take");
            rig.emit("next");
            assert_eq!(rig.run(0.5).fact(writes), (1 + call).to_string(), "{sign}");
        }
    }
}

#[test]
fn a_clock_that_took_three_tries_to_set_is_set_again() {
    for sign in &SIGNS[..2] {
        let (mut rig, mut count) = (Rig::on(sign, ""), 0..);
        // The first request asks who is there.
        rig.wire.tamper = Box::new(move |request, deliver| {
            if matches!(count.next(), Some(1 | 2)) {
                Vec::new()
            } else {
                deliver(request)
            }
        });
        assert_eq!(rig.run(20.0).fact("clock"), "2027-01-04T12:00:20", "{sign}");
    }
}

#[test]
fn native_uploads_are_held_to_the_budget_too() {
    for (sign, call) in [
        (SIGNS[3], "picture { picture = 'a' }"),
        (SIGNS[4], "upload { { picture = 'a' } }"),
    ] {
        let mut rig = Rig::on(
            sign,
            &format!("every(1, function() hall.native:{call} end)"),
        );
        // A burst of 200, and then 1,500 a day.
        assert!(
            (209..=211).contains(&rig.run(600.5).fact("uploads").parse().unwrap()),
            "{}",
            rig.fact("uploads")
        );
        let log = rig.log();
        assert!(
            log.len() == 1
                && log[0].contains("main.lua:1: native:")
                && log[0].ends_with("every 58 s"),
            "{log:?}"
        );
    }
}
