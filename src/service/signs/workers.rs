//! The threads that do the signs' blocking I/O. A sign has one only while it has work, since a
//! thread for each of thousands of signs costs more than their work does.
//!
//! A *turn* is one stretch of a task's work. A thread that ends a turn takes the next one in the
//! queue. A further thread joins in only while fewer than [`MIN_TURNS`] have begun in the last
//! [`PACE_TIME`]. So quick signs share a few threads, and slow or silent ones hold up no other.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use crate::base::sync::lock;

/// This pace begins the turns of 10,000 signs in under a second, however slow the signs are.
const MIN_TURNS: usize = 16;
const PACE_TIME: Duration = Duration::from_micros(1250);
/// After a thread has been started, the next waits this long for each thread that there is. At the
/// start every sign is slow, and thousands would otherwise each get one.
const START_DELAY_PER_THREAD: Duration = Duration::from_nanos(500);
/// The wait after the host has refused a thread.
const RETRY_DELAY: Duration = Duration::from_millis(100);
/// A thread ends once it has had no work for this long.
const IDLE_TIMEOUT: Duration = Duration::from_secs(10);
/// A task has a turn at least this often.
const MAX_WAIT: Duration = Duration::from_secs(3600);

pub trait Task: Send {
    /// Does the work that there is, and may block. Returns how long to wait before the next turn,
    /// unless the task is woken. `None` ends the task.
    fn take_turn(&mut self) -> Option<Duration>;
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TaskId(u64);

type Turn = (TaskId, Box<dyn Task>);

/// Where a task is, unless it is in the queue.
enum Phase {
    Waiting(Box<dyn Task>, Instant),
    /// If the task is woken meanwhile, it gets another turn at once.
    Running {
        is_woken: bool,
    },
}

#[derive(Default)]
struct State {
    last_id: u64,
    phases: HashMap<TaskId, Phase>,
    /// The tasks that have work, in the order in which they get their turns.
    queue: VecDeque<Turn>,
    /// The times of the tasks that are waiting.
    alarms: BTreeSet<(Instant, TaskId)>,
    /// When the last [`MIN_TURNS`] turns began, oldest first.
    beginnings: VecDeque<Instant>,
    /// The threads that have no work. The latest goes first, so that the spare ones end.
    idle: Vec<(ThreadId, SyncSender<Turn>)>,
    /// When the timer's thread will next look at all this.
    timer_wakes_at: Option<Instant>,
    thread_count: u32,
    /// The time before which no thread is started.
    next_thread_at: Option<Instant>,
    is_short_of_threads: bool,
}

impl State {
    fn wake(&mut self, id: TaskId, is_urgent: bool) {
        match self.phases.remove(&id) {
            Some(Phase::Waiting(task, until)) => {
                self.alarms.remove(&(until, id));
                match is_urgent {
                    true => self.queue.push_front((id, task)),
                    false => self.queue.push_back((id, task)),
                }
            }
            Some(Phase::Running { .. }) => {
                _ = self.phases.insert(id, Phase::Running { is_woken: true })
            }
            None => {}
        }
    }

    /// Takes the next turn from the queue.
    fn begin_turn(&mut self) -> Option<Turn> {
        let (id, task) = self.queue.pop_front()?;
        if self.beginnings.len() == MIN_TURNS {
            self.beginnings.pop_front();
        }
        self.beginnings.push_back(Instant::now());
        self.phases.insert(id, Phase::Running { is_woken: false });
        Some((id, task))
    }

    /// Returns the time before which no further thread may join in, if there is one.
    fn pace_holds_until(&self) -> Option<Instant> {
        let by_turns = (self.beginnings.len() == MIN_TURNS).then(|| self.beginnings[0] + PACE_TIME);
        by_turns.max(self.next_thread_at.filter(|_| self.idle.is_empty()))
    }

    /// `rest` is the task with its wait, unless it has ended.
    fn end_turn(&mut self, id: TaskId, rest: Option<(Box<dyn Task>, Duration)>) {
        match (self.phases.remove(&id), rest) {
            (Some(Phase::Running { is_woken: true }), Some((task, _))) => {
                self.queue.push_back((id, task))
            }
            (_, Some((task, wait))) => {
                let until = Instant::now() + wait.min(MAX_WAIT);
                self.alarms.insert((until, id));
                self.phases.insert(id, Phase::Waiting(task, until));
            }
            (_, None) => {}
        }
    }

    /// Returns when the timer next has work.
    fn deadline(&self) -> Option<Instant> {
        let room_at = self.pace_holds_until().filter(|_| !self.queue.is_empty());
        self.alarms
            .first()
            .map(|(until, _)| *until)
            .into_iter()
            .chain(room_at)
            .min()
    }
}

pub struct Workers {
    state: Mutex<State>,
    deadline_moved: Condvar,
    /// This is told when the host begins to refuse new threads.
    report: Box<dyn Fn(io::Error) + Send + Sync>,
}

impl Workers {
    /// Starts the timer's thread, which runs for the life of the process.
    pub fn start(report: impl Fn(io::Error) + Send + Sync + 'static) -> io::Result<Arc<Self>> {
        let workers = Arc::new(Self {
            state: Mutex::default(),
            deadline_moved: Condvar::new(),
            report: Box::new(report),
        });
        let timer = workers.clone();
        thread::Builder::new()
            .name("sign timer".into())
            .spawn(move || timer.keep_time())?;
        Ok(workers)
    }

    /// Adds a task, which waits until it is woken.
    pub fn add(&self, task: Box<dyn Task>) -> TaskId {
        let mut state = lock(&self.state);
        state.last_id += 1;
        let id = TaskId(state.last_id);
        state.end_turn(id, Some((task, MAX_WAIT)));
        id
    }

    /// Gives a task a turn soon. An urgent one goes ahead of the others that are in the queue.
    pub fn wake(self: &Arc<Self>, id: TaskId, is_urgent: bool) {
        let mut state = lock(&self.state);
        state.wake(id, is_urgent);
        self.hand_out_turns(&mut state);
    }

    fn hand_out_turns(self: &Arc<Self>, state: &mut State) {
        while state
            .pace_holds_until()
            .is_none_or(|until| until <= Instant::now())
            && let Some(turn) = state.begin_turn()
        {
            let idle = state.idle.pop().map(|(_, inbox)| inbox);
            match idle.map_or_else(|| self.start_thread(state), Ok) {
                // A thread that is listed as idle waits for a turn.
                Ok(inbox) => _ = inbox.send(turn),
                Err(error) => {
                    if !std::mem::replace(&mut state.is_short_of_threads, true) {
                        (self.report)(error);
                    }
                    state.next_thread_at = Some(Instant::now() + RETRY_DELAY);
                    state.phases.remove(&turn.0);
                    state.queue.push_front(turn);
                }
            }
        }
        let deadline = state.deadline();
        if deadline.is_some_and(|deadline| state.timer_wakes_at.is_none_or(|at| deadline < at)) {
            state.timer_wakes_at = deadline;
            self.deadline_moved.notify_one();
        }
    }

    fn start_thread(self: &Arc<Self>, state: &mut State) -> io::Result<SyncSender<Turn>> {
        state.next_thread_at = Some(Instant::now() + START_DELAY_PER_THREAD * state.thread_count);
        let (inbox, turns) = sync_channel(1);
        let (workers, own_inbox) = (self.clone(), inbox.clone());
        thread::Builder::new().name("sign".into()).spawn(move || {
            let id = thread::current().id();
            loop {
                if let Ok(turn) = turns.recv_timeout(IDLE_TIMEOUT) {
                    workers.work(turn).idle.push((id, own_inbox.clone()));
                    continue;
                }
                // A thread that is no longer listed has just been sent a turn.
                let mut state = lock(&workers.state);
                if let Some(index) = state.idle.iter().position(|(other, _)| *other == id) {
                    state.idle.remove(index);
                    state.thread_count -= 1;
                    state.is_short_of_threads = false;
                    return;
                }
            }
        })?;
        state.thread_count += 1;
        Ok(inbox)
    }

    /// Takes turns until the queue is empty. Returns with the state still locked.
    fn work(self: &Arc<Self>, mut turn: Turn) -> MutexGuard<'_, State> {
        loop {
            let (id, mut task) = turn;
            // A task that panics has ended. It is dropped before the state is locked.
            let take_turn = move || task.take_turn().map(|wait| (task, wait));
            let rest = catch_unwind(AssertUnwindSafe(take_turn)).ok().flatten();
            let mut state = lock(&self.state);
            state.end_turn(id, rest);
            let next = state.begin_turn();
            self.hand_out_turns(&mut state);
            match next {
                Some(next) => turn = next,
                None => return state,
            }
        }
    }

    /// Wakes each task whose wait is over, and begins the turns that the pace has held back.
    fn keep_time(self: &Arc<Self>) {
        let mut state = lock(&self.state);
        loop {
            while let Some(&(until, id)) = state.alarms.first()
                && until <= Instant::now()
            {
                state.wake(id, false);
            }
            self.hand_out_turns(&mut state);
            state.timer_wakes_at = state.deadline();
            let wait = state
                .timer_wakes_at
                .map_or(MAX_WAIT, |at| at.saturating_duration_since(Instant::now()));
            (state, _) = self
                .deadline_moved
                .wait_timeout(state, wait)
                .unwrap_or_else(PoisonError::into_inner);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::mpsc::channel;

    use super::*;

    const PATIENCE: Duration = Duration::from_secs(30);

    impl<F: FnMut() -> Option<Duration> + Send> Task for F {
        fn take_turn(&mut self) -> Option<Duration> {
            self()
        }
    }

    fn workers() -> Arc<Workers> {
        Workers::start(|error| panic!("{error}")).unwrap()
    }

    #[test]
    fn tasks_that_block_hold_up_no_other() {
        const COUNT: usize = 10 * MIN_TURNS;
        let (workers, all_running) = (workers(), Arc::new(Barrier::new(COUNT)));
        let (done, finished) = channel();
        for _ in 0..COUNT {
            let (all_running, done) = (all_running.clone(), done.clone());
            let task = move || {
                all_running.wait();
                done.send(()).ok().and(None)
            };
            workers.wake(workers.add(Box::new(task)), false);
        }
        assert!((0..COUNT).all(|_| finished.recv_timeout(PATIENCE).is_ok()));
    }

    #[test]
    fn a_task_has_a_turn_after_its_wait_and_after_being_woken_during_a_turn() {
        let workers = workers();
        let ((began, turns), (proceed, waits)) = (channel(), channel());
        let task = move || {
            began.send(Instant::now()).unwrap();
            waits.recv().ok()
        };
        let id = workers.add(Box::new(task));
        workers.wake(id, false);
        turns.recv_timeout(PATIENCE).unwrap();
        workers.wake(id, false);
        proceed.send(Duration::MAX).unwrap();
        let second = turns.recv_timeout(PATIENCE).unwrap();
        let wait = Duration::from_millis(20);
        proceed.send(wait).unwrap();
        assert!(turns.recv_timeout(PATIENCE).unwrap() >= second + wait);
        // The task ends, and its sender is dropped with it.
        drop(proceed);
        assert_eq!(
            turns.recv_timeout(PATIENCE),
            Err(std::sync::mpsc::RecvTimeoutError::Disconnected)
        );
    }
}
