//! The driver on lines that delay, lose or echo its packets.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use super::emulator::ModbusEmulator;
use super::*;

const CONFIG: ModbusConfig = ModbusConfig {
    protocol: Protocol::Rtu,
    unit: 1,
    word_order: WordOrder::HighFirst,
    timeout: Duration::from_secs(1),
    tries: 3,
    gap: Duration::ZERO,
};

/// A unit whose register n holds n. It answers in order, and one reply arrives in each wait.
struct Line {
    unit: ModbusEmulator,
    replies: VecDeque<Vec<u8>>,
    /// No reply arrives in this many more waits.
    stalls: usize,
    /// The unit is slower than the timeout, so each wait that has had a reply is followed by a
    /// stall.
    is_slow: bool,
    echoes: bool,
    requests: usize,
}

impl Wire for Arc<Mutex<Line>> {
    fn open(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn send(&mut self, _: &[u8], _: Duration) -> io::Result<()> {
        Ok(())
    }

    fn exchange(
        &mut self,
        bytes: &[u8],
        _: Duration,
        listen: &mut dyn FnMut(&[u8]) -> bool,
    ) -> io::Result<Heard> {
        let line = &mut *self.lock().unwrap();
        if !bytes.is_empty() {
            line.requests += 1;
            line.replies.push_back(line.unit.receive(bytes));
        }
        if line.echoes && listen(bytes) {
            return Ok(Heard::Reply);
        }
        if line.stalls > 0 {
            line.stalls -= 1;
            return Ok(Heard::Nothing);
        }
        let mut heard = Heard::Nothing;
        while let Some(reply) = line.replies.pop_front() {
            line.stalls = line.is_slow.into();
            if listen(&reply) {
                return Ok(Heard::Reply);
            }
            heard = Heard::Noise;
        }
        Ok(heard)
    }
}

fn unit_on_line(
    config: ModbusConfig,
    stalls: usize,
    echoes: bool,
) -> (ModbusUnit, Arc<Mutex<Line>>) {
    let mut unit = ModbusEmulator::new(config);
    let values = Value::List((0..20).map(Value::Integer).collect());
    let command = [
        ("table", "holding".into()),
        ("address", 0.into()),
        ("values", values),
    ];
    unit.set(&Value::map(command)).unwrap();
    let line = Arc::new(Mutex::new(Line {
        unit,
        replies: VecDeque::new(),
        stalls,
        is_slow: false,
        echoes,
        requests: 0,
    }));
    (ModbusUnit::new(config, Box::new(line.clone())), line)
}

#[test]
fn a_late_reply_never_gives_a_wrong_value() {
    for protocol in [Protocol::Rtu, Protocol::Tcp] {
        for stalls in 0..10 {
            let (mut unit, _) = unit_on_line(ModbusConfig { protocol, ..CONFIG }, stalls, false);
            let values: Vec<_> = (0..12)
                .map(|address| unit.read(Table::Holding, address, 1).ok())
                .collect();
            for (address, value) in (0..).zip(&values) {
                assert!(
                    value.is_none() || *value == Some(vec![address]),
                    "{stalls}: {values:?}"
                );
            }
            assert_eq!(values[11], Some(vec![11]));
        }
    }
}

#[test]
fn a_unit_that_is_always_too_slow_gives_failures_and_no_wrong_value() {
    let (mut unit, line) = unit_on_line(CONFIG, 1, false);
    line.lock().unwrap().is_slow = true;
    let values: Vec<_> = (0..6)
        .map(|address| unit.read(Table::Holding, address, 1).ok())
        .collect();
    assert_eq!(values, [Some(vec![0]), None, None, None, None, None]);
}

#[test]
fn a_silent_unit_gets_its_retries_once_and_then_one_try_at_a_time() {
    let (mut unit, line) = unit_on_line(CONFIG, 5, false);
    assert!(unit.check().is_ok());
    let requests = [(); 3].map(|()| {
        assert!(unit.read(Table::Coil, 0, 1).is_err());
        line.lock().unwrap().requests
    });
    assert_eq!(requests, [3, 4, 5]);
    assert!(unit.check().is_ok() && unit.is_confirmed());
}

#[test]
fn an_adapters_echo_is_not_taken_for_the_reply_to_a_write() {
    let (mut unit, _) = unit_on_line(CONFIG, 4, true);
    assert!(unit.switch(0, true).is_err());
    assert!(unit.switch(0, false).is_ok());
    assert_eq!(unit.read(Table::Holding, 7, 1).ok(), Some(vec![7]));
}

#[test]
fn a_pulse_whose_start_got_no_reply_is_ended_all_the_same() {
    let (mut unit, line) = unit_on_line(CONFIG, 4, false);
    let step = Step {
        clock: &|| Duration::ZERO,
        framed: Vec::new(),
    };
    assert!(unit.pulse(4, Duration::from_secs(5), &step).is_err());
    let coils = || line.lock().unwrap().unit.lines()[0].clone();
    assert_eq!(
        (coils(), unit.deadline()),
        ("coil 4 = on".into(), Duration::from_secs(5))
    );
    unit.release_coils(Duration::from_secs(5)).unwrap();
    assert_eq!((coils(), unit.deadline()), ("coil 4 = off".into(), FOREVER));
}
