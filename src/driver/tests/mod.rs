//! Tests that every family must pass. Each takes its signs from the table of families.

mod legibility;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::sample::FlashSample;
use super::{Explanation, Family, Health, Identity, Loopback};
use crate::draw::{Export, Frame, Palette};
use crate::schedule::Moment;
use crate::site::{Sign, Site};
use crate::testing::rig::{NOON, Rig, SMALL, any_site, main_lua, png};

fn sample_sign(family: &Family) -> String {
    family.sample_sign(64, 16)
}

/// Returns the settings of one sign of each family.
fn signs() -> Vec<String> {
    Family::all().map(sample_sign).collect()
}

/// Returns the settings of each kind of sign whose content all goes to flash, and the name of the
/// fact that counts its writes.
fn flash_only_signs() -> Vec<(String, &'static str)> {
    let flash_only = |family: &Family| {
        let flash = family.sample.flash.as_ref()?;
        Some((sample_sign(family) + flash.settings, flash.writes_fact))
    };
    Family::all().filter_map(flash_only).collect()
}

fn read_sign(settings: &str) -> Arc<Sign> {
    let site = Site::parse(Ok(any_site(settings).into()), &|_| None).unwrap();
    site.signs["hall"].clone()
}

/// Returns how `text` looks as a slide on this sign.
fn picture(sign: &str, text: &str) -> Frame {
    Rig::on(sign, &format!("hall:playlist {{ '{text}' }}")).rendered()
}

fn undimmed(rig: &mut Rig, sign: &str) -> Frame {
    read_sign(sign).family.undimmed(rig.look().frame)
}

#[track_caller]
fn assert_shows(rig: &mut Rig, sign: &str, text: &str) {
    assert_eq!(undimmed(rig, sign), picture(sign, text), "{sign}: {text:?}");
}

#[test]
fn one_script_plays_alike_on_every_sign() {
    let script = "hall:playlist { { text = 'a', duration = 4 }, { text = 'b', duration = 6 } }
                  hall:brightness(50); hall:power { from = '11:00', to = '12:01' }
                  after(20, function() hall:show { text = 'c', duration = 5 } end)";
    for sign in &signs() {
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
    for sign in &signs() {
        let mut rig = Rig::on(sign, &format!("hall:playlist {{ {clock} }}"));
        assert_shows(rig.run(121.0), sign, "12:02");
        rig.stop();
        assert_shows(&mut rig, sign, "");
    }
}

#[test]
fn everything_is_back_within_a_minute_of_a_power_cut() {
    for sign in &signs() {
        let mut rig = Rig::on(sign, "hall:playlist { 'a' } hall:brightness(25)");
        let before = rig.run(30.0).look();
        rig.port.emulator.power_cut(Duration::from_secs(30));
        assert_eq!(rig.run(60.0).look(), before, "{sign}");
    }
}

#[test]
fn another_sign_that_appears_after_an_outage_gets_everything_within_ten_seconds() {
    for sign in &signs() {
        let mut rig = Rig::on(sign, "hall:playlist { 'a' } hall:brightness(25)");
        let before = rig.run(5.0).look();
        rig.port.tamper = Box::new(|_, _| Vec::new());
        rig.run(100.0).replace_sign();
        rig.port.tamper = Box::new(|request, deliver| deliver(request));
        assert_eq!(rig.run(10.0).look(), before, "{sign}");
    }
}

#[test]
fn a_link_that_spoils_a_fifth_of_its_packets_leaves_the_right_picture_once_it_is_sound() {
    let script =
        "hall:brightness(50) hall:playlist { { text = function() return store.get('n', 0) end } }
                  for n = 1, 9 do after(n * 7, function() store.set('n', n) end) end";
    for (sign, seed) in signs()
        .iter()
        .flat_map(|sign| (0..8).map(move |seed| (sign, seed)))
    {
        let mut rig = Rig::on(sign, script);
        let mut random = fastrand::Rng::with_seed(seed);
        let mut late = Vec::new();
        rig.port.tamper = Box::new(move |request, deliver| {
            let mut request = request.to_vec();
            let overdue = std::mem::take(&mut late);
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
        rig.run(70.0).port.tamper = Box::new(|request, deliver| deliver(request));
        assert!(
            undimmed(rig.run(60.0), sign) == picture(sign, "9"),
            "{sign}, seed {seed}: {:?}",
            rig.log()
        );
    }
}

#[test]
fn echoes_and_noise_before_a_reply_do_no_harm() {
    for sign in &signs() {
        let mut rig = Rig::on(sign, "hall:playlist { 'a' }");
        rig.port.tamper = Box::new(|request, deliver| {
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
    for (sign, writes) in &flash_only_signs() {
        let mut rig = Rig::on(sign, "hall:playlist { 'a', 'b' }");
        rig.run(5.0).restart();
        assert_eq!(rig.run(3600.0).fact(writes), "1", "{sign}");
        rig.stop();
        assert_eq!(rig.fact(writes), "1", "{sign}");
    }
}

#[test]
fn a_seconds_clock_is_paced_but_an_interrupt_is_not_delayed() {
    for (sign, writes) in &flash_only_signs() {
        let mut rig = Rig::on(
            sign,
            "hall:playlist { function(c, now) c:text(now.unix % 9973) end } after(3600, function() hall:show('call') end)",
        );
        assert_shows(rig.run(3601.0), sign, "call");
        // The budget allows a burst of 20 writes, and then 1,500 a day.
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
    let mut random = fastrand::Rng::with_seed(6);
    let script = main_lua("hall:playlist { { image = 'a.png' } }");
    let kinds = Family::all()
        .flat_map(|family| {
            family
                .palettes
                .iter()
                .map(move |palette| (family, *palette))
        })
        .filter(|(_, palette)| *palette != Palette::Characters);
    for (family, palette) in kinds.flat_map(|kind| [kind; 10]) {
        let random_size = (random.u16(1..100), random.u16(1..40));
        let (width, height) = family.size.unwrap_or(random_size);
        let sign = family.sample_sign(width, height);
        let site = any_site(&format!("{sign}colors = '{}'", palette.name()));
        let frame = Frame::random(&mut random, width.into(), height.into(), palette);
        let mut rig = Rig::with(
            &site,
            NOON,
            &[
                ("scripts/main.lua", script.as_bytes()),
                ("a.png", &Export::PLAIN.png(&frame).unwrap()),
            ],
        );
        rig.port.reply_piece_size = random.usize(1..20);
        assert_eq!(
            (rig.run(1.0).look().frame, rig.fact("refusals")),
            (frame, "0".into()),
            "{site}"
        );
    }
}

#[test]
fn random_text_arrives_cell_for_cell() {
    for family in Family::all() {
        if family.palettes.contains(&Palette::Characters) {
            assert_random_text_arrives(&sample_sign(family));
        }
    }
}

fn assert_random_text_arrives(sign: &str) {
    let mut random = fastrand::Rng::with_seed(7);
    let mut rig = Rig::on(sign, "");
    rig.port.reply_piece_size = 1;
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

/// Makes up to two random changes: a cut, an inserted byte or a changed byte.
fn mangle(random: &mut fastrand::Rng, mut bytes: Vec<u8>) -> Vec<u8> {
    for _ in 0..random.usize(0..3).min(bytes.len()) {
        let at = random.usize(..bytes.len().max(1));
        match random.u8(0..3) {
            0 => bytes.truncate(at),
            1 => bytes.insert(at.min(bytes.len()), random.u8(..)),
            _ => {
                if let Some(byte) = bytes.get_mut(at) {
                    *byte = random.u8(..);
                }
            }
        }
    }
    bytes
}

#[test]
fn damaged_traffic_makes_no_driver_emulator_or_decoder_panic() {
    let script = "hall:playlist { 'a' }
        every(3, function() hall:show { text = now().second, duration = 1 } end)";
    let signs = signs();
    for (sign, seed) in signs.iter().cycle().take(5 * signs.len()).zip(0..) {
        let mut rig = Rig::on(sign, script);
        let mut random = fastrand::Rng::with_seed(seed);
        rig.port.tamper = Box::new(move |request, deliver| {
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
            for family in Family::all() {
                for packet in Explanation::with_noise((family.explain)(&both), both.len()) {
                    packet.lines(&both);
                }
            }
            reply
        });
        assert!(rig.run(60.0).port.sent.len() < 5000, "{sign}");
    }
}

#[test]
fn all_that_a_driver_and_its_sign_say_can_be_explained() {
    for family in Family::all() {
        let mut rig = Rig::on(
            &sample_sign(family),
            "hall:playlist { 'a', ('long '):rep(9) } hall:brightness { ['07:00'] = 9, ['20:00'] = 50 } hall:power { from = '06:00', to = '22:00' } hall:show('b')",
        );
        rig.port.tamper = Box::new(|request, deliver| {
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
    for sign in &signs() {
        // Putting flash right would cost another write, so only content in RAM is sent again.
        if read_sign(sign).config.flash_budget().is_some() {
            continue;
        }
        // Each request of the second version in turn is the one that gets stuck on its way.
        for stuck in 0..6 {
            let mut rig = Rig::on(sign, &script(1));
            let stray = Rc::new(RefCell::new(Vec::new()));
            let held = stray.clone();
            let mut count = 0..;
            rig.run(5.0).port.tamper = Box::new(move |request, deliver| match count.next() {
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
    for (sign, writes) in &flash_only_signs() {
        let mut rig = Rig::on(sign, script);
        // The budget allows a burst of 200 writes, and then 1,500 a day.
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
    let images = ["R.", ".G"].map(png);
    let script = main_lua("hall:playlist { { image = 'a.png', x = 0, y = 0 } }");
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
    for (sign, _) in &flash_only_signs() {
        let mut rig = Rig::on(sign, "hall:playlist { 'a' }");
        rig.port.tamper = Box::new(|_, _| Vec::new());
        rig.run(86_400.0).port.tamper = Box::new(|request, deliver| deliver(request));
        assert_shows(rig.run(10.0), sign, "a");
    }
}

/// The script has a clock, a cron job and a stored value, and is saved once a day. Each day the
/// link loses a fifth of its packets for an hour and all of them for another, and the sign's power
/// is cut.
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
    for family in Family::all() {
        // A small panel keeps a month quick.
        let sign = family.sample_sign(16, 8);
        let mut rig = Rig::on(&sign, "");
        let heap: Vec<isize> = (0..30)
            .map(|day| {
                rig.edit(&script(day % 3));
                for (lost, hours) in [(20, 1.0), (100, 1.0), (0, 22.0)] {
                    let mut random = fastrand::Rng::with_seed(day.into());
                    rig.port.tamper = Box::new(move |request, deliver| {
                        if random.u8(..100) < lost {
                            Vec::new()
                        } else {
                            deliver(request)
                        }
                    });
                    rig.run(hours * 3600.0)
                        .port
                        .emulator
                        .power_cut(Duration::ZERO);
                }
                rig.port.sent = Vec::new();
                drop((rig.log(), rig.timeline()));
                crate::testing::heap::in_use()
            })
            .collect();
        // A day's drawings that wait for Lua's collector take a few kilobytes. A leak of one byte
        // for each request would take 100 kB.
        assert!(heap[29] - heap[2] < 20_000, "{sign}: {heap:?}");
        // A driver cannot notice an outage of a sign that never answers.
        assert!(
            rig.faults > 30 || rig.health() == Some(Health::Unconfirmed),
            "{sign}"
        );
    }
}

#[test]
fn a_counters_display_follows_each_of_a_busy_mornings_calls() {
    let script = "require('signwright.queue') { services = { { prefix = 'A' } }, counters = { { name = '1', sign = hall } } }";
    for (sign, writes) in &flash_only_signs() {
        let mut rig = Rig::on(sign, script);
        for call in 1..=150 {
            rig.run(10.0).emit("take");
            rig.emit("next");
            assert_eq!(rig.run(0.5).fact(writes), (1 + call).to_string(), "{sign}");
        }
    }
}

#[test]
fn a_counters_number_reaches_every_sign_and_stands_still() {
    let script = "require('signwright.queue') { services = { { prefix = 'AB' } }, counters = { { name = '12', sign = hall } } }
        after(1, function() emit('call', { ticket = 'AB888' }) end)";
    for sign in &signs() {
        let mut rig = Rig::on(sign, script);
        let idle = rig.rendered();
        let shown = undimmed(rig.run(10.0), sign);
        assert_ne!(shown, idle, "{sign}");
        assert_eq!(undimmed(rig.run(2.5), sign), shown, "{sign} moves");
        let log = rig.log().concat();
        assert!(!log.contains("warning"), "{sign}: {log}");
    }
}

#[test]
fn a_clock_that_took_three_tries_to_set_is_set_again() {
    for sign in &signs() {
        let facts = read_sign(sign).config.emulator().facts(Duration::ZERO);
        if !facts.iter().any(|(name, _)| *name == "clock") {
            continue;
        }
        let mut rig = Rig::on(sign, "");
        let mut count = 0..;
        // The first request asks who is there.
        rig.port.tamper = Box::new(move |request, deliver| {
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
    for family in Family::all() {
        let Some(FlashSample {
            settings,
            writes_fact,
            native_upload: Some(call),
        }) = family.sample.flash
        else {
            continue;
        };
        let mut rig = Rig::on(
            &(sample_sign(family) + settings),
            &format!("every(1, function() hall.native:{call} end)"),
        );
        // The budget allows a burst of 200 writes, and then 1,500 a day.
        assert!(
            (209..=211).contains(&rig.run(600.5).fact(writes_fact).parse().unwrap()),
            "{}",
            rig.fact(writes_fact)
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

#[test]
fn a_family_with_a_flash_budget_has_a_flash_sample() {
    for family in Family::all() {
        assert_eq!(
            family.options.contains(&"flash_budget"),
            family.sample.flash.is_some(),
            "{} needs both the key flash_budget and Sample::flash, or neither",
            family.name
        );
    }
}

#[test]
fn a_sign_describes_itself_if_its_family_says_that_it_can() {
    for family in Family::all() {
        let sign = read_sign(&sample_sign(family));
        let mut emulator = sign.config.emulator();
        let mut port = Loopback {
            now: Moment::start(chrono::DateTime::UNIX_EPOCH),
            answer: |request: &[u8], now| emulator.receive(request, now),
        };
        let identity = sign.config.probe(&mut port).remove(0).unwrap();
        assert_eq!(
            identity != Identity::default(),
            family.can_identify,
            "{} needs both SignConfig::identify and Family::can_identify, or neither",
            family.name
        );
    }
}

#[test]
fn a_mutator_changes_a_request_only_as_it_is_told_to() {
    let flip_first_byte = |mut body: Vec<u8>| {
        body[0] ^= 1;
        body
    };
    for family in Family::all() {
        let mut rig = Rig::on(&sample_sign(family), "hall:playlist { 'a' }");
        let requests = &rig.run(5.0).port.sent;
        assert!(!requests.is_empty(), "{}", family.name);
        for request in requests {
            let same = (family.sample.mutate)(request, &|body| body);
            assert_eq!(same.as_ref(), Some(request), "{}", family.name);
            let changed = (family.sample.mutate)(request, &flip_first_byte);
            assert!(changed.is_some() && changed != same, "{}", family.name);
        }
    }
}
