//! What a script asks of a device, and the line in which such jobs wait.

use std::collections::VecDeque;
use std::time::Duration;

use super::escpos::Ticket;
use super::modbus::Operation;
use super::speaker::Sound;
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::spelling::quoted;
use crate::base::value::Value;

const MAX_WAITING_JOBS: usize = 1000;
const MAX_WAITING_BYTES: usize = 64 << 20;
const MAX_QUOTED_BYTES: usize = 40;

/// What a job does. Each kind belongs to one driver.
#[derive(Clone)]
pub enum Task {
    Write(Vec<u8>),
    /// Sends the bytes, and waits for the next frame. `None` stands for the device's own timeout.
    Request(Vec<u8>, Option<Duration>),
    Modbus(Operation),
    Print(Ticket),
    Play(Sound),
}

impl Task {
    /// Returns whether a handler waits for the answer. Such a task does not wait for a link.
    pub fn is_question(&self) -> bool {
        matches!(
            self,
            Self::Request(..) | Self::Modbus(Operation::Read { .. })
        )
    }

    /// Returns the name of the Lua method that makes such a task.
    fn call(&self) -> &'static str {
        match self {
            Self::Write(_) | Self::Modbus(Operation::Write { .. }) => "write",
            Self::Request(..) => "request",
            Self::Modbus(Operation::Read { .. }) => "read",
            Self::Modbus(Operation::Pulse { .. }) => "pulse",
            Self::Print(_) => "print",
            Self::Play(Sound::Speech(_)) => "say",
            Self::Play(_) => "play",
        }
    }

    /// Describes the task for people, as in `play "chime"`.
    pub fn describe(&self) -> String {
        let object = match self {
            Self::Write(bytes) | Self::Request(bytes, _) => quoted_bytes(bytes),
            Self::Modbus(operation) => operation.to_string(),
            Self::Print(ticket) => quoted(&ticket.text),
            Self::Play(sound) => quoted(sound.label()),
        };
        format!("{} {object}", self.call())
    }

    /// Returns roughly how many bytes of data the task carries.
    pub fn data_bytes(&self) -> usize {
        match self {
            Self::Write(bytes) | Self::Request(bytes, _) => bytes.len(),
            Self::Print(ticket) => ticket.dots.len() + ticket.text.len(),
            Self::Play(Sound::File(file)) => file.content.len(),
            Self::Modbus(_) | Self::Play(_) => 0,
        }
    }
}

/// Shows the start of `bytes` as a Lua string would spell them, as in `"\x0212\x03"`.
pub fn quoted_bytes(bytes: &[u8]) -> String {
    let shown = &bytes[..bytes.len().min(MAX_QUOTED_BYTES)];
    let rest = if shown.len() < bytes.len() { "…" } else { "" };
    format!("\"{}{rest}\"", shown.escape_ascii())
}

/// One task, with the terms on which it waits.
#[derive(Clone)]
pub struct Job {
    pub id: u64,
    pub task: Task,
    /// A job goes before those of lower priority, and cuts in on them.
    pub priority: i32,
    /// The job is dropped if it has not begun after this long.
    pub expires: Duration,
    /// The line of the script that made the job.
    pub place: Place,
}

impl Job {
    /// Returns the line that `--verbose` and `simulate` print when the job is sent to `device`.
    pub fn log_entry(&self, device: &str) -> LogEntry {
        LogEntry::Detail(Place::Device(device.to_owned()), self.task.describe())
    }

    /// Returns the warning to log if the job has failed. A question's handler gets the reason, and
    /// has to deal with it.
    pub fn failure_entry(&self, device: &str, result: &Result<Value, String>) -> Option<LogEntry> {
        let reason = result.as_ref().err().filter(|_| !self.task.is_question())?;
        let message = format!("{} on {device}: {reason}", self.task.call());
        let problem = Problem::new(self.place.clone(), ProblemKind::Dropped, message);
        Some(LogEntry::Warning(problem))
    }

    /// Describes the job and its `result` for people, as in `read holding 7: [12]`.
    pub fn describe_result(&self, result: &Result<Value, String>) -> String {
        let outcome = match result {
            Ok(Value::Bytes(reply)) => quoted_bytes(reply),
            Ok(values @ Value::List(_)) => values.to_json().to_string(),
            Ok(_) => "done".into(),
            Err(_) => "failed".into(),
        };
        format!("{}: {outcome}", self.task.describe())
    }
}

/// The jobs that have yet to begin, in the order in which they will.
#[derive(Default)]
pub struct JobQueue {
    /// Each job, with the steady time at which it expires.
    jobs: VecDeque<(Job, Duration)>,
}

impl JobQueue {
    /// Adds a job at the steady time `now`. Returns the jobs for which there is no room, which are
    /// the newest of those with the lowest priority.
    pub fn push(&mut self, job: Job, now: Duration) -> Vec<Job> {
        let at = self
            .jobs
            .partition_point(|(other, _)| other.priority >= job.priority);
        let expiry = now + job.expires;
        self.jobs.insert(at, (job, expiry));
        let mut left_out = Vec::new();
        while self.jobs.len() > MAX_WAITING_JOBS || self.data_bytes() > MAX_WAITING_BYTES {
            left_out.extend(self.jobs.pop_back().map(|(job, _)| job));
        }
        left_out
    }

    fn data_bytes(&self) -> usize {
        self.jobs.iter().map(|(job, _)| job.task.data_bytes()).sum()
    }

    pub fn first(&self) -> Option<&Job> {
        self.jobs.front().map(|(job, _)| job)
    }

    pub fn pop(&mut self) -> Option<Job> {
        self.jobs.pop_front().map(|(job, _)| job)
    }

    pub fn len(&self) -> usize {
        self.jobs.len()
    }

    pub fn has_question(&self) -> bool {
        self.jobs.iter().any(|(job, _)| job.task.is_question())
    }

    /// Returns the steady time at which a job next expires.
    pub fn next_expiry(&self) -> Option<Duration> {
        self.jobs.iter().map(|(_, expiry)| *expiry).min()
    }

    /// Takes out each job that `is_wanted`, which is also given the time at which the job expires.
    pub fn take_where(&mut self, is_wanted: impl Fn(&Job, Duration) -> bool) -> Vec<Job> {
        let (taken, kept): (VecDeque<_>, _) = std::mem::take(&mut self.jobs)
            .into_iter()
            .partition(|(job, expiry)| is_wanted(job, *expiry));
        self.jobs = kept;
        taken.into_iter().map(|(job, _)| job).collect()
    }
}
