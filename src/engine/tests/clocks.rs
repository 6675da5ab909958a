//! Hosts whose clocks are wrong, or are set while the engine runs.

use crate::base::value::Value;
use crate::driver::Family;
use crate::testing::disk::Disk;
use crate::testing::rig::{NOON, Rig, SMALL, any_site};

const EPOCH: &str = "1970-01-01T01:00";

#[test]
fn a_sign_is_left_alone_until_the_clock_can_be_believed() {
    let script = "hall:playlist { when = { dates = '2027-01-01..2027-01-31' }, priority = 1, 'open' } hall:playlist { 'shut' }
        hall:power { from = '08:00', to = '18:00' } hall:brightness { ['07:00'] = 100, ['20:00'] = 10 }";
    for family in Family::all() {
        // The second clock is behind the last run's, as one that is saved only each hour can be.
        for wrong in [EPOCH, "2026-12-31T23:00"] {
            let (mut rig, mut disk) = (
                Rig::on(&family.sample_sign(64, 16), script),
                Disk::default(),
            );
            let before = rig.run(5.0).look();
            let first_writes = rig.port.emulator.flash_writes();
            // Every start may send a sign its tables again.
            rig.reboot(&mut disk, "2027-01-04T12:01");
            let flash_writes = rig.run(5.0).port.emulator.flash_writes();
            let writes_of_a_start = flash_writes - first_writes;
            rig.reboot(&mut disk, wrong);
            let during = rig.run(60.0).look();
            assert_eq!(during.brightness, before.brightness, "{}", family.name);
            if flash_writes > 0 && family.sample.flash.is_some() {
                assert_eq!(during.frame, before.frame, "{}", family.name);
            }
            assert_eq!(
                rig.port.emulator.flash_writes(),
                flash_writes,
                "{}",
                family.name
            );
            let facts = rig.port.emulator.facts(rig.now().steady);
            assert!(
                facts
                    .iter()
                    .all(|(name, value)| *name != "clock" || value.starts_with("2027-01-04")),
                "{facts:?}"
            );
            assert!(rig.engine.problems()[0].text().starts_with("clock: "));

            rig.set_clock("2027-01-04T12:02");
            assert_eq!(rig.run(5.0).look().frame, before.frame, "{}", family.name);
            assert_eq!(
                (rig.port.emulator.flash_writes(), rig.engine.problems()),
                (flash_writes + writes_of_a_start, vec![]),
                "{}",
                family.name
            );
        }
    }
}

#[test]
fn a_clock_that_is_only_behind_is_believed_after_two_minutes() {
    let (mut rig, mut disk) = (
        Rig::new("hall:power { from = '08:00', to = '18:00' }"),
        Disk::default(),
    );
    rig.reboot(&mut disk, "2027-01-03T03:00");
    assert_eq!(
        [119.0, 2.0].map(|wait| rig.run(wait).look().brightness),
        [16, 0]
    );
}

#[test]
fn a_host_that_never_has_a_clock_still_shows_what_needs_none_and_can_be_woken() {
    let script = "hall:playlist { mark('G') } hall:power { from = '08:00', to = '09:00' }
        on('fire', function() hall:show { draw = mark('R'), wake = true } end)";
    let (mut rig, mut disk) = (Rig::new(script), Disk::default());
    rig.reboot(&mut disk, EPOCH);
    assert_eq!(rig.corner(), "....");
    rig.emit("fire");
    assert_eq!(
        [1.0, 20.0].map(|wait| rig.run(wait).corner()),
        ["R...", "G..."]
    );
}

const BELL: &str =
    "cron('1 12 * * *', function(due) store.incr('rung') store.set('due', due:format('%T')) end)";

fn skipped(rig: &mut Rig) -> Vec<String> {
    let log = rig.log().into_iter();
    log.filter_map(|line| {
        Some(
            line.strip_prefix("warning: scripts/main.lua:1: skipped ")?
                .to_owned(),
        )
    })
    .collect()
}

#[test]
fn a_job_that_falls_within_a_short_restart_runs_late_and_once() {
    let (mut rig, mut disk) = (Rig::new(BELL), Disk::default());
    rig.run(50.0).reboot(&mut disk, "2027-01-04T12:01:20");
    rig.reboot(&mut disk, "2027-01-04T12:01:30");
    assert_eq!(
        [rig.engine.stored("rung"), rig.engine.stored("due")],
        [1.into(), "12:01:00".into()]
    );
    assert_eq!(skipped(&mut rig), [""; 0]);
}

#[test]
fn a_job_that_falls_before_the_clock_is_set_runs_late_too() {
    let (mut rig, mut disk) = (Rig::new(BELL), Disk::default());
    rig.run(50.0).reboot(&mut disk, EPOCH);
    rig.run(20.0).set_clock("2027-01-04T12:01:20");
    assert_eq!(rig.engine.stored("rung"), 1.into());
}

#[test]
fn every_skipped_job_is_logged() {
    let (mut rig, mut disk) = (Rig::new(BELL), Disk::default());
    let expected = |date: &str, reason: &str| {
        [format!(
            "the cron job of {date} 12:01:00, and any repeats of it, because {reason}"
        )]
    };
    rig.reboot(&mut disk, "2027-01-04T12:03");
    assert_eq!(
        skipped(&mut rig),
        expected("2027-01-04", "the engine was not running")
    );
    rig.set_clock("2027-01-05T12:03");
    assert_eq!(
        skipped(&mut rig),
        expected("2027-01-05", "the host's clock was set forward")
    );
    rig.idle(86_400.0);
    assert_eq!(
        skipped(rig.run(0.0)),
        expected(
            "2027-01-06",
            "the engine or the script was held up for more than a minute"
        )
    );
    rig.reboot(&mut disk, "1970-01-01T12:00");
    assert_eq!(
        skipped(rig.run(90.0)),
        ["a cron job, because the host's clock has not been set"]
    );
    assert_eq!(rig.engine.stored("rung"), Value::Nil);
}

#[test]
fn after_a_step_back_frequent_jobs_go_on_and_the_wait_of_others_is_logged() {
    let mut rig = Rig::new(&format!(
        "{BELL} cron('*/10 * * * * *', function() store.incr('often') end)"
    ));
    rig.run(65.0).log();
    rig.set_clock("2027-01-04T11:00:05");
    assert!(rig.run(30.0).log()[1].contains("cron jobs are skipped until 2027-01-04 12:01:00"));
    assert_eq!(rig.engine.stored("often"), (7 + 3).into());
    assert_eq!(rig.run(3700.0).engine.stored("rung"), 1.into());
}

#[test]
fn a_polled_value_neither_looks_fresh_nor_loses_its_time_under_a_clock_that_is_behind() {
    let script = "local age = require('signwright.poll') { url = 'http://a.example', key = 'k' }
        store.set('k', store.get('k', { value = 1, minute = now().unix // 60 }))
        on('look', function() store.set('age', select(2, age())) end)";
    let (mut rig, mut disk) = (Rig::new(script), Disk::default());
    rig.reboot(&mut disk, EPOCH);
    rig.run(200.0).emit("look");
    assert!(rig.engine.stored("age").number().unwrap() > 1e6);
    rig.set_clock("2027-01-05T12:00");
    rig.emit("look");
    assert_eq!(rig.engine.stored("age"), 1440.into());
}

#[test]
fn ages_and_countdowns_are_right_in_the_hour_that_comes_twice() {
    // In London on 2027-10-31, 02:00 summer time becomes 01:00. The rig starts at the first 01:50.
    let script = "local age = require('signwright.poll') { url = 'http://a.example', key = 'k', every = '1d' }
        store.set('k', { value = 1, minute = now().unix // 60 })
        local draw = require('signwright.clock').countdown { to = '2027-10-31 03:00', seconds = false }
        on('look', function()
          draw({ text = function(_, text) store.set('left', text) end }, now())
          store.set('age', select(2, age())) store.set('error', os.time(os.date('*t')) - os.time())
        end)";
    let site = any_site("driver = 'cl3000'\n").replace("Berlin", "London") + SMALL;
    let mut rig = Rig::of(&site, "2027-10-31T01:50", script);
    rig.run(20.0 * 60.0).emit("look");
    assert_eq!(
        ["age", "left", "error"].map(|key| rig.engine.stored(key)),
        [20.into(), "1:50".into(), 0.into()]
    );
}

const QUEUE: &str = "require('signwright.queue') { services = { { prefix = 'A' } }, counters = { { name = '1' } } }";

/// A queue on a host that can be booted with any clock.
struct Kiosk {
    rig: Rig,
    disk: Disk,
}

impl Kiosk {
    fn new(start: &str) -> Self {
        Self {
            rig: Rig::at(start, QUEUE),
            disk: Disk::default(),
        }
    }

    fn boot(&mut self, clock: &str) -> &mut Self {
        self.disk.save(&mut self.rig.engine);
        // A new rig's steady time starts at zero, as a new engine's does.
        self.rig = Rig::at(EPOCH, "");
        std::fs::write(self.rig.folder.path().join("scripts/main.lua"), QUEUE).unwrap();
        self.rig.reboot(&mut self.disk, clock);
        self
    }

    fn take(&mut self) -> &mut Self {
        self.rig.run(5.0).emit("take");
        self
    }

    fn set_clock(&mut self, time: &str) -> &mut Self {
        self.rig.set_clock(time);
        self.rig.run(61.0);
        self
    }

    fn waiting(&self) -> String {
        self.rig.engine.stored("queue").to_json()["waiting"].to_string()
    }
}

#[test]
fn no_correction_of_the_clock_loses_a_waiting_ticket() {
    assert_eq!(
        Kiosk::new(EPOCH).take().set_clock(NOON).take().waiting(),
        r#"["A1","A2"]"#
    );
    assert_eq!(
        Kiosk::new(NOON)
            .take()
            .set_clock("2031-01-01T00:30")
            .set_clock(NOON)
            .waiting(),
        r#"["A1"]"#
    );
    for wrong in [EPOCH, "2027-01-03T18:00"] {
        assert_eq!(
            Kiosk::new(NOON)
                .take()
                .boot(wrong)
                .take()
                .set_clock(NOON)
                .waiting(),
            r#"["A1","A2"]"#
        );
        assert_eq!(
            Kiosk::new(NOON).take().boot(wrong).boot(NOON).waiting(),
            r#"["A1"]"#
        );
    }
    let mut kiosk = Kiosk::new(EPOCH);
    kiosk.take().rig.set_clock(NOON);
    kiosk.rig.edit(&format!("{QUEUE} -- edited"));
    assert_eq!(kiosk.waiting(), r#"["A1"]"#);
}

#[test]
fn a_wrong_clock_that_passes_the_reset_time_loses_no_ticket() {
    for wrong in ["1970-01-01T23:59:58", "2027-01-03T23:59:58"] {
        let mut kiosk = Kiosk::new(NOON);
        assert_eq!(
            kiosk.take().boot(wrong).take().set_clock(NOON).waiting(),
            r#"["A1","A2"]"#
        );
        kiosk.rig.run(3600.0);
        assert_eq!(
            kiosk.set_clock(wrong).set_clock(NOON).waiting(),
            r#"["A1","A2"]"#
        );
    }
}

#[test]
fn a_host_that_starts_with_last_nights_clock_drops_only_yesterdays_tickets() {
    let morning = "2027-01-05T08:00";
    assert_eq!(
        Kiosk::new(NOON)
            .take()
            .boot(NOON)
            .take()
            .set_clock(morning)
            .waiting(),
        r#"["A2"]"#
    );
    assert_eq!(
        Kiosk::new(NOON)
            .take()
            .boot(NOON)
            .set_clock(morning)
            .take()
            .waiting(),
        r#"["A1"]"#
    );
}

#[test]
fn one_run_with_a_future_clock_does_not_stop_the_daily_reset() {
    let mut kiosk = Kiosk::new("2031-01-01T12:00");
    assert_eq!(
        kiosk
            .boot(NOON)
            .take()
            .take()
            .boot("2027-01-05T08:00")
            .take()
            .waiting(),
        r#"["A1"]"#
    );
    let mut kiosk = Kiosk::new("2031-01-01T12:00");
    kiosk.boot("2027-01-04T23:59").take().rig.run(120.0);
    assert_eq!(kiosk.waiting(), "[]");
}
