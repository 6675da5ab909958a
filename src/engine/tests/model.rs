//! Random shows, cancels, reloads, restarts and clock steps on a slow line. What the emulator
//! showed is then compared with what was promised.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use chrono::TimeDelta;

use crate::base::value::Value;
use crate::draw::Frame;
use crate::driver::{Brightness, Family};
use crate::engine::SignCommand;
use crate::testing::rig::{Rig, main_lua, write};
use crate::testing::slow_line::SlowLine;

const SCRIPT: &str = "
    hall:playlist { { text = 'a', duration = 7 }, { text = function(now) return now:format('%H:%M') end } }
    on('show', function(slide) store.incr('calls') hall:show(slide) end)
    on('cancel', function(id) hall:cancel(id) end)";
const SEEDS: u64 = 12;
const DEEDS: usize = 40;
/// A sign may show an interrupt for this much longer than its duration each time that it comes on,
/// since its reply and the commands that follow an upload take time too.
const SLACK: Duration = Duration::from_secs(1);

/// An interrupt that the engine has acknowledged.
struct Promise {
    text: String,
    duration: Duration,
    is_kept: bool,
    made_at: Duration,
    cancelled_at: Option<Duration>,
}

#[derive(Default)]
struct Model {
    promises: Vec<Promise>,
    handler_calls: i64,
    /// The kept alarm that has no end is up.
    has_alarm: bool,
    kept_brightness: Option<i64>,
    /// When the engine was killed, and for how long.
    kills: Vec<(Duration, Duration)>,
}

fn data(json: &str) -> Value {
    Value::parse_json(json.as_bytes()).unwrap()
}

fn command(line: &mut SlowLine, command: SignCommand, json: &str) {
    line.engine
        .command("hall", command, &data(json), line.now)
        .unwrap();
}

fn emit(line: &mut SlowLine, event: &str, json: &str) {
    let outcome = line.engine.emit(event, data(json), line.now);
    assert!(matches!(outcome.results()[..], [Ok(_)]));
}

fn show(line: &mut SlowLine, model: &mut Model, random: &mut fastrand::Rng) {
    let text = (10 + model.promises.len()).to_string();
    let duration = Duration::from_millis(*random.choice(&[50, 1000, 3000, 6000]).unwrap());
    let is_kept = random.u8(..3) == 0;
    let slide = format!(
        r#"{{"text": "{text}", "id": "{text}", "duration": {}, "priority": {}, "wake": {}, "keep": {is_kept}, "expires": {}}}"#,
        duration.as_secs_f64(),
        random.u8(..3),
        random.bool(),
        if random.u8(..8) == 0 { 0 } else { 86_400 },
    );
    if random.bool() {
        emit(line, "show", &slide);
        model.handler_calls += 1;
    } else {
        command(line, SignCommand::Show, &slide);
    }
    model.promises.push(Promise {
        text,
        duration,
        is_kept,
        made_at: line.elapsed,
        cancelled_at: None,
    });
}

fn do_something(line: &mut SlowLine, model: &mut Model, random: &mut fastrand::Rng) {
    match random.u8(..24) {
        0..=9 => show(line, model, random),
        10 | 11 => {
            if let Some(promise) = model.promises.iter_mut().rev().nth(random.usize(..3)) {
                emit(line, "cancel", &promise.text);
                promise.cancelled_at.get_or_insert(line.elapsed);
            }
        }
        12 => {
            let script = main_lua(&format!("{SCRIPT} -- {}", random.u32(..)));
            write(&line.folder, "scripts/main.lua", script.as_bytes());
            line.engine.rescan(line.now);
        }
        13 => {
            let downtime = Duration::from_millis(random.u64(..2000));
            model.kills.push((line.elapsed, downtime));
            line.kill(downtime);
        }
        14 => {
            line.now.utc +=
                TimeDelta::seconds(*random.choice(&[-86_400, -90, 2, 90, 86_400]).unwrap())
        }
        15 => command(
            line,
            SignCommand::Power,
            random.choice(["false", "true", "null"]).unwrap(),
        ),
        16 => {
            let percent = random.i64(10..100);
            command(
                line,
                SignCommand::Brightness,
                &format!(r#"{{"value": {percent}, "keep": true}}"#),
            );
            model.kept_brightness = Some(percent);
        }
        17 => {
            line.byte_time = Duration::from_secs(1) / *random.choice(&[960, 1920, 11_520]).unwrap()
        }
        // This covers whatever is up so briefly that the sign may never see it.
        18..=21 => {
            command(
                line,
                SignCommand::Show,
                r#"{"text": "b", "id": "brief", "priority": 5}"#,
            );
            command(line, SignCommand::Cancel, r#""brief""#);
        }
        _ if model.has_alarm => {
            command(line, SignCommand::Cancel, r#""fire""#);
            model.has_alarm = false;
        }
        _ => {
            let alarm = r#"{"text": "FIRE", "id": "fire", "keep": true, "wake": true, "priority": 9, "duration": "inf"}"#;
            emit(line, "show", alarm);
            model.handler_calls += 1;
            model.has_alarm = true;
        }
    }
}

/// Checks that an interrupt got its time, unless something excuses that, and that it then ended.
fn check_promise(promise: &Promise, picture: &Frame, line: &SlowLine, model: &Model, case: &str) {
    let Promise { text, duration, .. } = promise;
    let on_sign = || {
        line.history
            .iter()
            .filter(|stretch| stretch.frame == *picture)
    };
    let kills = || {
        model
            .kills
            .iter()
            .filter(|(time, _)| *time >= promise.made_at)
    };

    let is_logged = line
        .log
        .iter()
        .any(|entry| entry.contains(&format!("dropped \"{text}\"")));
    // Nothing is on disk of a short interrupt that is not kept.
    let is_killed = !promise.is_kept && kills().next().is_some();
    if promise.cancelled_at.is_none() && !is_logged && !is_killed {
        let shown: Duration = on_sign().map(|stretch| stretch.length).sum();
        let downtime: Duration = kills().map(|(_, downtime)| *downtime).sum();
        assert!(
            shown + downtime >= *duration,
            "{case}: {text} was up for {shown:?} of {duration:?}"
        );
    }

    let wanted = || on_sign().filter(|stretch| stretch.wanted.as_ref() == Some(text));
    let kept_up: Duration = wanted().map(|stretch| stretch.length).sum();
    // After a kill, a sign keeps its picture while the new driver sets it up.
    let allowed = *duration
        + SLACK * wanted().count() as u32
        + (*duration + 5 * SLACK) * kills().count() as u32;
    assert!(
        kept_up <= allowed,
        "{case}: {text} was kept up for {kept_up:?}, not {duration:?}"
    );
    if let Some(cancelled_at) = promise.cancelled_at {
        assert!(
            wanted().all(|stretch| stretch.start <= cancelled_at),
            "{case}: {text} outlived its cancel"
        );
    }
}

#[test]
fn every_interrupt_gets_its_time_and_ends_and_nothing_acknowledged_is_lost() {
    for family in Family::all() {
        let sign = family.sample_sign(64, 16);
        let picture =
            |text: &str| Rig::on(&sign, &format!("hall:playlist {{ '{text}' }}")).rendered();
        let pictures: Vec<Frame> = (10..10 + DEEDS)
            .map(|number| picture(&number.to_string()))
            .collect();
        for seed in 0..SEEDS {
            let case = format!("{}, seed {seed}", family.name);
            let model = Rc::new(RefCell::new(Model::default()));
            let mut random = fastrand::Rng::with_seed(seed);
            let mut line = SlowLine::new(&sign, SCRIPT);
            let mut time = 0.0;
            for _ in 0..DEEDS {
                time += random.choice([0.0, 0.05, 0.3, 2.0, 9.0]).unwrap();
                let (model, mut random) = (model.clone(), random.fork());
                line.at(time, move |line| {
                    do_something(line, &mut model.borrow_mut(), &mut random)
                });
            }
            let all_clear = time + 30.0;
            line.at(all_clear, |line| {
                command(line, SignCommand::Cancel, r#""fire""#);
                command(line, SignCommand::Power, "null");
            });
            line.run_until(all_clear + 200.0);

            let model = model.borrow();
            for (promise, picture) in model.promises.iter().zip(&pictures) {
                check_promise(promise, picture, &line, &model, &case);
            }
            let before_all_clear = line
                .history
                .iter()
                .rfind(|stretch| stretch.start.as_secs_f64() < all_clear - 1.0);
            assert_eq!(
                before_all_clear.unwrap().frame == picture("FIRE"),
                model.has_alarm,
                "{case}"
            );
            let desired = line.desired.as_ref().unwrap();
            assert_eq!(desired.interrupt, None, "{case}");
            assert!(
                !pictures.contains(&line.history.last().unwrap().frame),
                "{case}"
            );
            let brightness = model.kept_brightness.unwrap_or(100);
            assert_eq!(
                Ok(desired.brightness.current()),
                Brightness::read(&brightness.into()),
                "{case}"
            );
            let calls = line.engine.stored("calls").whole(0..=i64::MAX).unwrap_or(0);
            assert_eq!(calls, model.handler_calls, "{case}");
            assert!(
                !line
                    .log
                    .iter()
                    .any(|entry| entry.contains("does not advance")),
                "{case}"
            );
        }
    }
}

/// Returns the seconds at which the sign began to show `text`, and last showed it.
fn span_of(text: &str, sign: &str, line: &SlowLine) -> (f64, f64) {
    let picture = Rig::on(sign, &format!("hall:playlist {{ '{text}' }}")).rendered();
    let stretches: Vec<_> = line
        .history
        .iter()
        .filter(|stretch| stretch.frame == picture)
        .collect();
    let last = stretches
        .last()
        .unwrap_or_else(|| panic!("{sign}: {text} was never shown: {:?}", line.log));
    (
        stretches[0].start.as_secs_f64(),
        (last.start + last.length).as_secs_f64(),
    )
}

#[test]
fn a_call_that_is_covered_while_the_line_is_busy_still_ends_on_time() {
    let sign = "driver = 'cl3000'\nwidth = 128\nheight = 32";
    // The card is asked for its state every 20 s, so one of these covers falls within a request.
    for tenths in 190..260 {
        let cover_at = f64::from(tenths) / 10.0;
        let mut line = SlowLine::new(sign, "hall:playlist { 'idle' }");
        line.at(cover_at - 3.0, |line| {
            command(line, SignCommand::Show, r#"{"text": "A", "duration": 6}"#)
        });
        line.at(cover_at, |line| {
            command(
                line,
                SignCommand::Show,
                r#"{"text": "B", "id": "b", "priority": 1}"#,
            )
        });
        line.at(cover_at, |line| {
            command(line, SignCommand::Cancel, r#""b""#)
        });
        line.run_until(60.0);
        let (first, last) = span_of("A", sign, &line);
        assert!(
            (6.0..8.0).contains(&(last - first)),
            "{cover_at}: {first} to {last}"
        );
    }
}

#[test]
fn an_interrupt_does_not_wait_behind_a_long_upload() {
    let script = "local slides = {} for n = 1, 60 do slides[n] = { text = n, duration = 1 } end hall:playlist(slides)";
    for family in Family::all() {
        let Some(flash) = &family.sample.flash else {
            continue;
        };
        let sign = family.sample_sign(64, 16) + flash.settings;
        let mut undisturbed = SlowLine::new(&sign, script);
        undisturbed.byte_time *= 4;
        undisturbed.run_until(400.0);
        let (upload_end, _) = span_of("2", &sign, &undisturbed);

        let mut line = SlowLine::new(&sign, script);
        line.byte_time *= 4;
        line.at(4.0, |line| command(line, SignCommand::Show, r#""FIRE""#));
        line.run_until(400.0);
        let (shown_at, _) = span_of("FIRE", &sign, &line);
        assert!(
            shown_at < upload_end / 2.0,
            "{}: {shown_at} s, and the upload ends at {upload_end} s",
            family.name
        );
        assert!(
            span_of("2", &sign, &line).0 > shown_at + 10.0,
            "{}",
            family.name
        );
    }
}
