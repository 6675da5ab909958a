//! The session, round a fake driver that does as each test tells it.

use std::sync::{Arc, Mutex};

use chrono::{DateTime, FixedOffset};

use super::*;
use crate::base::problem::{Place, ProblemKind};
use crate::draw::{Page, Palette};
use crate::driver::{
    Brightness, ContentKind, DesiredInterrupt, DesiredPower, LinkDescription, Panel, PowerState,
    Step,
};
use crate::link::Heard;
use crate::schedule::{Moment, ShowNumber};

const IDLE: Step = Step::idle_until(FOREVER);
const SHOWN: Step = IDLE.shown(true);
const SILENCE: Fault = Fault::Silent {
    tries: 3,
    heard: Heard::Nothing,
};
const SILENCE_IN_WORDS: &str = "no reply from address 7 on the cable after 3 tries; check it";

#[derive(Default)]
struct Script {
    /// The outcomes of the driver's next calls. When they run out, it is idle.
    outcomes: VecDeque<Result<Step, Fault>>,
    /// The calls that it has had, each with the number of the state that it was given.
    calls: Vec<String>,
    timeout: Duration,
}

struct FakeDriver(Arc<Mutex<Script>>);

impl FakeDriver {
    fn call(&self, name: &str, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        let mut script = self.0.lock().unwrap();
        port.exchange(b"?", script.timeout, &mut |_| true)?;
        let off = if desired.power.is_on() { "" } else { " off" };
        script
            .calls
            .push(format!("{name} {}{off}", desired.changes.reloads));
        script.outcomes.pop_front().unwrap_or(Ok(IDLE))
    }
}

impl Driver for FakeDriver {
    fn step(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<Step, Fault> {
        self.call("step", desired, port)
    }

    fn native(
        &mut self,
        call: &NativeCall,
        desired: &Desired,
        port: &mut dyn Port,
    ) -> Result<Result<Value, String>, Fault> {
        self.call(call.name, desired, port)?;
        Ok(Ok(call.name.into()))
    }

    fn reset(&mut self, _: &mut dyn Port) {
        self.0.lock().unwrap().calls.push("reset".into());
    }

    fn stop(&mut self, desired: &Desired, port: &mut dyn Port) -> Result<(), Fault> {
        self.call("stop", desired, port).map(drop)
    }
}

struct FakePort {
    now: Moment,
    is_stopping: bool,
}

impl Port for FakePort {
    fn now(&self) -> Moment {
        self.now
    }

    fn exchange(
        &mut self,
        _: &[u8],
        _: Duration,
        _: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        Ok(Heard::Reply)
    }

    fn send(&mut self, _: &[u8], _: Duration) -> io::Result<()> {
        Ok(())
    }

    fn report(&mut self, _: LogEntry) {}

    fn is_stopping(&self) -> bool {
        self.is_stopping
    }
}

impl LinkDescription for &'static str {
    fn explain(&self, _: &io::Error) -> String {
        format!("{self} is cut")
    }

    fn advice(&self) -> &str {
        "check it"
    }
}

/// Returns a state that the fake driver knows by `number`.
fn state(number: u32) -> Desired {
    let panel = Panel {
        width: 1,
        height: 1,
        palette: Palette::Mono,
    };
    let page = Page::still(panel.blank().into(), FOREVER);
    let utc = FixedOffset::east_opt(0).unwrap();
    let mut desired = Desired::showing(page, ContentKind::Frames, panel, Brightness::FULL, utc);
    desired.changes.reloads = number;
    desired
}

fn interrupt(show_number: u64) -> Desired {
    Desired {
        interrupt: Some(DesiredInterrupt {
            show_number: ShowNumber(show_number),
            turn: show_number,
            priority: 0,
            is_urgent: true,
        }),
        ..state(1)
    }
}

/// Returns the state in which an interrupt comes on for a second time.
fn resumed(show_number: u64) -> Desired {
    let mut desired = interrupt(show_number);
    desired.interrupt.as_mut().unwrap().turn += 100;
    desired
}

struct Fixture {
    session: Session,
    script: Arc<Mutex<Script>>,
    port: FakePort,
}

impl Fixture {
    /// Returns a session that has been given state 1, and has not yet stepped.
    fn new() -> Self {
        let script = Arc::<Mutex<Script>>::default();
        let sign = SignDescription {
            is_dimmed_by_driver: false,
            name: "hall".into(),
            bus_address: Some(7),
            link: Box::new("the cable"),
        };
        let mut session = Session::new(Box::new(FakeDriver(script.clone())), sign);
        session.handle_desired(state(1));
        let port = FakePort {
            now: Moment::start(DateTime::UNIX_EPOCH),
            is_stopping: false,
        };
        Self {
            session,
            script,
            port,
        }
    }

    /// Returns a session whose sign is in state 1, with no calls or events left over.
    fn connected() -> Self {
        let mut fixture = Self::new();
        fixture.settle();
        fixture.calls();
        fixture.events();
        fixture
    }

    fn plan(&self, outcome: Result<Step, Fault>) {
        self.script.lock().unwrap().outcomes.push_back(outcome);
    }

    /// Makes one step, for which the driver gives `outcome`.
    fn step(&mut self, outcome: Result<Step, Fault>) {
        let is_fault = outcome.is_err();
        self.plan(outcome);
        assert_eq!(self.session.step(&mut self.port).is_err(), is_fault);
    }

    fn settle(&mut self) {
        self.session.step_until_idle(&mut self.port).unwrap();
    }

    fn queue(&mut self, id: u64, name: &'static str) {
        let call = NativeCall {
            name,
            argument: Value::Nil,
            pictures: Vec::new(),
        };
        self.session.handle_call(id, call);
    }

    /// Lets the back-off pass, and returns its length in milliseconds.
    fn back_off(&mut self) -> u128 {
        let SessionWait::BackOff(until) = self.session.poll_wait() else {
            panic!("the session is not backing off");
        };
        let delay = until - self.port.now.steady;
        self.port.now = self.port.now.plus(delay);
        delay.as_millis()
    }

    /// Returns the back-offs after each of `count` faults in a row.
    fn back_offs(&mut self, count: usize, fault: impl Fn() -> Fault) -> Vec<u128> {
        let mut delays = Vec::new();
        for _ in 0..count {
            self.step(Err(fault()));
            delays.push(self.back_off());
        }
        delays
    }

    /// Returns the driver's calls since the last look.
    fn calls(&self) -> Vec<String> {
        std::mem::take(&mut self.script.lock().unwrap().calls)
    }

    /// Returns the events since the last look.
    fn events(&mut self) -> Vec<String> {
        let describe = |event| match event {
            SessionEvent::Connected { .. } => "connected".into(),
            SessionEvent::Unreachable(problem) => format!("unreachable: {}", problem.message),
            SessionEvent::Delivered(interrupt) => format!("delivered {}", interrupt.show_number.0),
            SessionEvent::NativeDone { id, result: Ok(_) } => format!("call {id} done"),
            SessionEvent::NativeDone {
                id,
                result: Err(why),
            } => format!("call {id} failed: {why}"),
            SessionEvent::Log(entry) => entry.to_string(),
        };
        std::iter::from_fn(|| self.session.poll_event())
            .map(describe)
            .collect()
    }
}

#[test]
fn an_idle_driver_is_left_alone_until_its_time_or_a_new_state() {
    let mut fixture = Fixture::new();
    let later = Duration::from_secs(20);
    fixture.step(Ok(Step::idle_until(later)));
    assert_eq!(
        fixture.events(),
        ["hall: connected to the cable", "connected"]
    );
    assert_eq!(fixture.session.poll_wait(), SessionWait::Idle(later));
    fixture.session.step(&mut fixture.port).unwrap();
    assert_eq!(fixture.calls(), ["step 1"]);

    fixture.port.now = fixture.port.now.plus(later);
    fixture.step(Ok(IDLE));
    fixture.session.handle_desired(state(2));
    fixture.settle();
    assert_eq!(fixture.calls(), ["step 1", "step 2"]);
    assert_eq!(fixture.events(), [""; 0]);
}

#[test]
fn a_busy_driver_is_given_only_the_newest_state() {
    let mut fixture = Fixture::new();
    fixture.step(Ok(Step::BUSY));
    fixture.session.handle_desired(state(2));
    fixture.session.handle_desired(state(3));
    fixture.settle();
    assert_eq!(fixture.calls(), ["step 1", "step 3"]);
}

#[test]
fn native_calls_go_in_order_and_each_follows_an_idle_step() {
    let mut fixture = Fixture::connected();
    fixture.session.handle_desired(state(2));
    fixture.queue(8, "first");
    fixture.queue(9, "second");
    fixture.step(Ok(Step::BUSY));
    fixture.settle();
    assert_eq!(
        fixture.calls(),
        [
            "step 2", "step 2", "first 2", "step 2", "second 2", "step 2"
        ]
    );
    assert_eq!(fixture.events(), ["call 8 done", "call 9 done"]);
}

#[test]
fn a_stream_of_new_states_cannot_hold_a_native_call_back() {
    let mut fixture = Fixture::new();
    fixture.queue(1, "call");
    for (next, outcome) in [(2, Step::BUSY), (3, IDLE), (4, IDLE), (5, IDLE)] {
        fixture.step(Ok(outcome));
        fixture.session.handle_desired(state(next));
    }
    assert_eq!(fixture.calls(), ["step 1", "step 1", "call 1", "step 4"]);
}

#[test]
fn an_interrupt_is_reported_once_each_time_that_it_comes_on() {
    let mut fixture = Fixture::connected();
    let mut events = |desired, outcome| {
        fixture.session.handle_desired(desired);
        fixture.step(Ok(outcome));
        fixture.events().join(", ")
    };
    assert_eq!(events(state(1), SHOWN), "");
    assert_eq!(events(interrupt(5), IDLE), "");
    assert_eq!(events(interrupt(5), Step::BUSY.shown(true)), "delivered 5");
    assert_eq!(events(interrupt(5), SHOWN), "");
    assert_eq!(events(interrupt(6), IDLE), "");
    assert_eq!(events(resumed(5), SHOWN), "delivered 5");
}

#[test]
fn a_fault_resets_the_driver_and_no_input_shortens_the_back_off() {
    let mut fixture = Fixture::connected();
    fixture.session.handle_desired(state(2));
    fixture.plan(Err(SILENCE));
    assert_eq!(
        fixture.session.step(&mut fixture.port),
        Err(Problem::new(
            Place::sign("hall"),
            ProblemKind::Unreachable,
            SILENCE_IN_WORDS
        ))
    );
    fixture.session.handle_desired(state(3));
    fixture.queue(1, "call");
    fixture.session.step(&mut fixture.port).unwrap();
    assert_eq!(fixture.calls(), ["step 2", "reset"]);

    fixture.back_off();
    fixture.step(Ok(IDLE));
    fixture.settle();
    assert_eq!(fixture.calls(), ["step 3", "call 3", "step 3"]);
}

#[test]
fn the_back_off_doubles_up_to_a_limit_that_suits_the_fault() {
    assert_eq!(
        Fixture::new().back_offs(7, || SILENCE),
        [250, 500, 1000, 2000, 4000, 5000, 5000]
    );
    assert_eq!(
        Fixture::new().back_offs(5, || Fault::Link(io::ErrorKind::NotFound.into())),
        [250, 500, 1000, 2000, 2000]
    );
    assert_eq!(
        Fixture::new().back_offs(2, || Fault::Refused("wrong size".into())),
        [5000, 5000]
    );

    let mut slow = Fixture::new();
    slow.script.lock().unwrap().timeout = Duration::from_secs(5);
    assert_eq!(
        slow.back_offs(6, || SILENCE),
        [250, 500, 1000, 2000, 3000, 3000]
    );
}

#[test]
fn an_outage_is_reported_when_it_begins_and_when_it_ends() {
    let mut fixture = Fixture::connected();
    fixture.session.handle_desired(state(2));
    fixture.back_offs(4, || SILENCE);
    assert_eq!(
        fixture.events(),
        [
            format!("unreachable: {SILENCE_IN_WORDS}"),
            format!("error: hall: {SILENCE_IN_WORDS} (still trying)")
        ]
    );
    fixture.step(Ok(IDLE));
    assert_eq!(
        fixture.events(),
        ["hall: connected to the cable after 3 s", "connected"]
    );

    fixture.session.handle_desired(state(3));
    assert_eq!(fixture.back_offs(1, || SILENCE), [250]);
}

#[test]
fn a_native_call_that_meets_a_fault_fails_and_is_not_made_again() {
    let mut fixture = Fixture::connected();
    fixture.queue(4, "call");
    fixture.step(Ok(IDLE));
    fixture.step(Err(SILENCE));
    assert_eq!(
        fixture.events()[0],
        format!("call 4 failed: {SILENCE_IN_WORDS}")
    );
    fixture.back_off();
    fixture.step(Ok(IDLE));
    fixture.settle();
    assert_eq!(fixture.calls(), ["step 1", "call 1", "reset", "step 1"]);
}

#[test]
fn a_broken_link_resets_the_driver_before_its_next_step() {
    let mut fixture = Fixture::connected();
    fixture.session.handle_link_break();
    fixture.settle();
    assert_eq!(fixture.calls(), ["reset", "step 1"]);
    assert_eq!(fixture.events(), [""; 0]);

    let error = io::ErrorKind::BrokenPipe.into();
    fixture.session.handle_link_error(error, Duration::ZERO);
    assert_eq!(fixture.events()[0], "unreachable: the cable is cut");
    assert_eq!(fixture.back_off(), 250);
    fixture.step(Ok(IDLE));
    assert_eq!(fixture.calls(), ["reset", "step 1"]);
}

#[test]
fn a_stop_switches_a_woken_sign_off_and_fails_the_waiting_calls() {
    let mut fixture = Fixture::connected();
    let power = DesiredPower::Set {
        state: PowerState::Woken,
        daily_span: None,
    };
    fixture
        .session
        .handle_desired(Desired { power, ..state(2) });
    fixture.settle();
    fixture.queue(3, "call");
    fixture.session.stop(&mut fixture.port).unwrap();
    assert_eq!(fixture.calls(), ["step 2", "stop 2 off"]);
    assert_eq!(
        fixture.events(),
        [
            "hall: the sign is off, and stays off unless it has stored its own on and off times",
            "call 3 failed: the sign was stopped first"
        ]
    );
}

#[test]
fn a_sign_that_is_out_of_reach_is_sent_nothing_at_a_stop() {
    let mut fixture = Fixture::connected();
    fixture.session.handle_desired(state(2));
    fixture.step(Err(SILENCE));
    fixture.session.stop(&mut fixture.port).unwrap();
    assert_eq!(fixture.calls(), ["step 2", "reset"]);
}

#[test]
fn a_fault_during_a_stop_is_no_outage_and_the_sign_is_still_handed_back() {
    let mut fixture = Fixture::connected();
    fixture.session.handle_desired(state(2));
    fixture.port.is_stopping = true;
    fixture.step(Err(SILENCE));
    fixture.plan(Err(SILENCE));
    assert!(fixture.session.stop(&mut fixture.port).is_err());
    assert_eq!(fixture.calls(), ["step 2", "reset", "stop 2"]);
    assert_eq!(
        fixture.events(),
        [format!(
            "warning: hall: could not prepare the sign to run without the engine: {SILENCE_IN_WORDS}"
        )]
    );
}

#[test]
fn an_interrupt_that_was_covered_unseen_is_reported_again() {
    let mut fixture = Fixture::connected();
    fixture.session.handle_desired(interrupt(1));
    fixture.step(Ok(SHOWN));

    fixture.session.handle_desired(interrupt(2));
    fixture.session.handle_desired(resumed(1));
    fixture.step(Ok(SHOWN));
    assert_eq!(fixture.events(), ["delivered 1", "delivered 1"]);
}

#[test]
fn an_interrupt_waits_neither_for_a_busy_driver_nor_for_a_native_call() {
    let mut fixture = Fixture::connected();
    fixture.queue(1, "beep");
    fixture.step(Ok(Step::BUSY));
    fixture.session.handle_desired(interrupt(5));
    fixture.step(Ok(SHOWN));
    fixture.settle();
    assert_eq!(fixture.events(), ["delivered 5", "call 1 done"]);
}

#[test]
fn a_driver_whose_deadline_stands_still_is_slowed_and_reported() {
    let mut fixture = Fixture::connected();
    fixture.session.handle_desired(state(2));
    for _ in 0..100 {
        fixture.step(Ok(Step::idle_until(Duration::ZERO)));
    }
    assert_eq!(
        fixture.session.poll_wait(),
        SessionWait::Idle(Duration::from_secs(1))
    );
    assert!(matches!(&fixture.events()[..], [only] if only.contains("does not advance")));
}
