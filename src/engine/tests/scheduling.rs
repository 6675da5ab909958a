//! Playlists, interrupts, timers and events.

use crate::testing::rig::{NOON, Rig, SMALL, main_lua};

#[test]
fn slides_take_turns_for_their_durations() {
    let mut rig = Rig::new(
        "hall:playlist { { text = 'a', duration = 2 }, false, 'b', { text = 'c', duration = '500ms' } }",
    );
    assert_eq!(rig.run(15.0).timeline(), "0:a 2:b 12:c 12.5:a 14.5:b");
}

#[test]
fn a_window_takes_over_on_the_second_and_gives_back() {
    let script = "hall:playlist { when = { days = 'mon-fri', from = '08:00', to = '08:01' }, priority = 1, 'open' }
                  hall:playlist { when = { to = '08:02' }, 'closed' }";
    assert_eq!(
        Rig::at("2027-01-04T07:59:57", script).run(200.0).timeline(),
        "0:closed 3:open 63:closed 123:blank"
    );
    assert_eq!(
        Rig::at("2027-01-03T07:59:57", script).run(100.0).timeline(),
        "0:closed"
    );
}

#[test]
fn a_slide_whose_own_window_closes_gives_way_to_the_next() {
    let mut rig =
        Rig::new("hall:playlist { 'a', { text = 'b', when = { to = '12:00:15' } }, 'c' }");
    assert_eq!(rig.run(40.0).timeline(), "0:a 10:b 15:c 25:a 35:c");
}

#[test]
fn equals_are_joined_by_script_name_and_then_in_order() {
    let (second, first) = (
        main_lua("hall:playlist { 'c' }"),
        main_lua("hall:playlist { 'a' } hall:playlist { 'b' }"),
    );
    let mut rig = Rig::with(
        SMALL,
        NOON,
        &[
            ("scripts/z.lua", second.as_bytes()),
            ("scripts/m.lua", first.as_bytes()),
        ],
    );
    assert_eq!(rig.run(30.0).timeline(), "0:a 10:b 20:c 30:a");
}

#[test]
fn a_name_declared_again_replaces_without_restarting_the_turn() {
    let mut rig = Rig::new(
        "local function declare(n) hall:playlist { name = 'x', { text = n, duration = 3 }, { text = 'b', duration = 1 } } end
         declare(0); local n = 0; every(2, function() n = n + 1; declare(n) end)
         after(5, function() hall:playlist { name = 'x' } end)",
    );
    assert_eq!(rig.run(5.5).timeline(), "0:0 2:1 3:b 4:2 5:blank");
}

#[test]
fn an_alarm_cuts_in_on_a_doorbell_which_cuts_in_on_the_playlist() {
    let mut rig = Rig::new(
        "hall:playlist { 'a', 'b' }
         after(4, function() hall:show { text = 'bell', duration = 5 } end)
         after(6, function() hall:show { text = 'fire', duration = 10, priority = 9 } end)",
    );
    assert_eq!(
        rig.run(26.0).timeline(),
        "0:a 4:bell 6:fire 16:bell 19:a 25:b"
    );
}

#[test]
fn a_show_can_be_cancelled_or_replaced() {
    let mut rig = Rig::new(
        "local first = hall:show { text = 'x', duration = math.huge }
         after(1000, first.cancel)
         after(1001, function() hall:show { text = '1', id = 'n' } end)
         after(1003, function() hall:show { text = '2', id = 'n' } end)",
    );
    assert_eq!(
        rig.run(1020.0).timeline(),
        "0:x 1000:blank 1001:1 1003:2 1013:blank"
    );
}

#[test]
fn an_interrupt_waits_for_an_absent_sign_and_then_has_its_full_time() {
    let mut rig = Rig::of(
        &format!("{SMALL}timeout = 2.45\nretries = 0"),
        NOON,
        "hall:show { text = 'x', duration = 5 }",
    );
    // Five timeouts, and back-offs of 0.25, 0.5, 1, 2 and 4 s, make an outage of 20 s.
    let mut lost = 0..5;
    rig.port.tamper = Box::new(move |request, deliver| {
        if lost.next().is_some() {
            Vec::new()
        } else {
            deliver(request)
        }
    });
    assert_eq!(rig.run(40.0).timeline(), "0:x 25:blank");
}

#[test]
fn only_wake_lights_a_dark_sign_and_the_rest_expire() {
    let mut rig = Rig::new(
        "hall:power(false)
         hall:show { text = 'lost', expires = 30 }
         after(1, function() hall:show { draw = mark('G'), wake = true, duration = 2 } end)",
    );
    assert_eq!(rig.look().brightness, 0);
    assert_eq!(
        (rig.run(2.0).look().brightness, rig.corner().as_str()),
        (16, "G...")
    );
    assert_eq!(rig.run(30.0).look().brightness, 0);
    assert_eq!(
        rig.log(),
        [
            "hall: off",
            "hall: on",
            "hall: off",
            "warning: hall: dropped \"lost\": it expired while it waited"
        ]
    );
}

fn printed(rig: &mut Rig) -> String {
    let lines = rig.log().into_iter().filter_map(|line| {
        Some(
            line.strip_prefix("scripts/")?
                .split_once(": ")?
                .1
                .to_owned(),
        )
    });
    lines.collect::<Vec<_>>().join(" ")
}

#[test]
fn timers_fire_in_order_with_their_times() {
    let mut rig = Rig::new(
        "local function say(name) return function(now) print(name .. now:format('%M:%S')) end end
         cron('* * * * *', say('c'))
         local beat = every('25s', say('e'))
         after(70, function() beat:cancel(); sleep(5); say('s')(now()) end)",
    );
    assert_eq!(
        printed(rig.run(120.0)),
        "c00:00 e00:25 e00:50 c01:00 s01:15 c02:00"
    );
}

#[test]
fn a_stepped_clock_neither_repeats_jobs_nor_lets_old_ones_burst_out() {
    let mut rig = Rig::new("cron('0 * * * *', function(now) print(now:format('%d/%H')) end)");
    rig.step_clock(-300);
    assert_eq!(printed(rig.run(600.0)), "04/12");
    rig.step_clock(3 * 86_400);
    assert_eq!(printed(rig.run(3600.0)), "07/13");
    rig.step_clock(-3 * 86_400);
    assert_eq!(printed(rig.run(3600.0)), "04/14");
}

#[test]
fn a_short_stall_catches_up() {
    let mut rig = Rig::new(
        "cron('10,20 * * * * *', function(now) print(now.second) end) every(4, function() print('e') end)",
    );
    rig.idle(30.0);
    assert_eq!(printed(rig.run(0.0)), "e 10 20");
}

#[test]
fn events_and_the_store_reach_other_scripts() {
    let sender = "after(1, function() emit('next', { by = 2 }) end)";
    let receiver =
        "on('next', function(data) store.incr('n', data.by) end) store.watch('n', print)";
    let mut rig = Rig::with(
        SMALL,
        NOON,
        &[
            ("scripts/a.lua", sender.as_bytes()),
            ("scripts/b.lua", receiver.as_bytes()),
        ],
    );
    assert_eq!(rig.run(1.0).log(), ["scripts/b.lua: 2"]);
}

#[test]
fn a_handler_that_fails_changes_nothing_and_is_reported_once() {
    let mut rig = Rig::new(
        "every(1, function() store.incr('n'); hall:show('x')
           error('boom') end)
         after(5.5, function() print(store.get('n', 'none')) end)",
    );
    assert_eq!(rig.run(6.0).timeline(), "0:blank");
    assert_eq!(
        rig.log(),
        [
            "error: scripts/main.lua:2: boom",
            "scripts/main.lua:3: none"
        ]
    );
}

#[test]
fn os_time_and_date_use_the_sites_clock_and_zone() {
    // 2027-07-01T10:00Z is 21,000 days and 10 hours after the epoch.
    let mut rig = Rig::at(
        "2027-07-01T12:00",
        "local t = os.date('*t')
         print(os.time(), os.time(t), os.date('%H %Z'), os.date('!%H'), t.wday, t.isdst, now().weekday,
               os.date('%F', os.time { year = 2027, month = 14, day = 0 }), now())",
    );
    assert_eq!(
        printed(&mut rig),
        "1814436000\t1814436000\t12 CEST\t10\t5\ttrue\t4\t2028-01-31\t2027-07-01T12:00:00+02:00"
    );
}

#[test]
fn a_null_in_a_list_keeps_its_place_through_the_store() {
    let script = "store.set('a', json.decode('{\"rain\":[null,1,null,3]}')) print(json.encode(store.get('a')))";
    assert_eq!(
        Rig::new(script).log(),
        ["scripts/main.lua:1: {\"rain\":[null,1,null,3]}"]
    );
    assert!(Rig::new("store.set('a', { [0] = 1 })").log()[0].contains("a list from 1 up"));
}

#[test]
fn an_interrupt_with_no_end_outlasts_the_night() {
    let mut rig = Rig::new(
        "hall:power { from = '12:00', to = '12:01' } hall:show { draw = mark('G'), duration = math.huge }",
    );
    assert_eq!(rig.run(86_410.0).corner(), "G...");
}

#[test]
fn a_day_that_no_brightness_key_covers_is_at_full() {
    let level = |day| {
        Rig::at(day, "hall:brightness { ['sat,sun'] = { ['10:00'] = 50 } }")
            .look()
            .brightness
    };
    let times = [
        "2027-01-08T12:00",
        "2027-01-09T09:00",
        "2027-01-09T12:00",
        "2027-01-10T09:00",
        "2027-01-11T00:00",
    ];
    assert_eq!(times.map(level), [16, 16, 8, 8, 16]);
    assert_eq!(
        Rig::at("2027-01-10T23:59", "hall:brightness { sun = 50 }")
            .run(61.0)
            .look()
            .brightness,
        16
    );
}
