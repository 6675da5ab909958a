//! All of a site's signs, in the order of their deadlines. The engine's work at each moment then
//! depends on how many signs are due, and not on how many there are.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Duration;

use super::sign::{SignState, SiteState};
use crate::schedule::FOREVER;
use crate::script::Host;

/// A set of signs, by their indices, to which adding is quick.
#[derive(Default)]
struct Marks {
    indices: Vec<usize>,
    is_marked: Vec<bool>,
}

impl Marks {
    fn all(count: usize) -> Self {
        Self {
            indices: (0..count).collect(),
            is_marked: vec![true; count],
        }
    }

    fn add(&mut self, index: usize) {
        if !std::mem::replace(&mut self.is_marked[index], true) {
            self.indices.push(index);
        }
    }

    fn pop(&mut self) -> Option<usize> {
        let index = self.indices.pop()?;
        self.is_marked[index] = false;
        Some(index)
    }
}

/// Whoever is given a sign to change may change its deadline, so the sign is marked as it is given
/// out. It takes its place in the order at the next [`Signs::refresh_due`].
#[derive(Default)]
pub struct Signs {
    /// The signs, in the order of their names.
    states: Vec<SignState>,
    indices: HashMap<String, usize>,
    /// Each sign's deadline with its index, and the same deadlines by index.
    order: BTreeSet<(Duration, usize)>,
    deadlines: Vec<Duration>,
    /// The signs whose place in `order` may be wrong.
    unsorted: Marks,
    /// The signs that may have changed since [`Signs::for_each_changed`].
    changed: Marks,
    /// The signs that are due, but must wait for the round after the one with this number. They are
    /// out of `order` meanwhile, so that each input does not look at them all again.
    held_back: (u64, Vec<usize>),
}

impl Signs {
    pub fn new(signs: BTreeMap<String, SignState>) -> Self {
        let count = signs.len();
        Self {
            indices: signs.keys().cloned().zip(0..).collect(),
            states: signs.into_values().collect(),
            order: BTreeSet::new(),
            deadlines: vec![FOREVER; count],
            unsorted: Marks::all(count),
            changed: Marks::all(count),
            held_back: Default::default(),
        }
    }

    /// Takes all the signs out, by name.
    pub fn take(&mut self) -> BTreeMap<String, SignState> {
        let states = std::mem::take(self).states.into_iter();
        states
            .map(|state| (state.sign().name.clone(), state))
            .collect()
    }

    pub fn get(&self, name: &str) -> Option<&SignState> {
        Some(&self.states[*self.indices.get(name)?])
    }

    pub fn get_mut(&mut self, name: &str) -> Option<&mut SignState> {
        let index = *self.indices.get(name)?;
        self.unsorted.add(index);
        self.changed.add(index);
        Some(&mut self.states[index])
    }

    pub fn iter(&self) -> impl Iterator<Item = &SignState> {
        self.states.iter()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut SignState> {
        for index in 0..self.states.len() {
            self.unsorted.add(index);
            self.changed.add(index);
        }
        self.states.iter_mut()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.iter().map(|state| state.sign().name.as_str())
    }

    /// Calls `visit` with each sign that may have changed since the last call. `visit` must not
    /// change a sign's deadline.
    pub fn for_each_changed(&mut self, mut visit: impl FnMut(&mut SignState)) {
        while let Some(index) = self.changed.pop() {
            visit(&mut self.states[index]);
        }
    }

    /// Returns the earliest deadline among the signs that need not wait.
    pub fn deadline(&self, site: SiteState, host: &Host) -> Duration {
        let ready =
            |index: &usize| Some(&self.states[*index]).filter(|state| !state.must_wait(host));
        let sorted = self
            .order
            .iter()
            .map(|(_, index)| index)
            .filter(|index| !self.unsorted.is_marked[**index]);
        let (round, held_back) = &self.held_back;
        let released = if *round == host.round.number() {
            &[]
        } else {
            &held_back[..]
        };
        let others = self
            .unsorted
            .indices
            .iter()
            .chain(released)
            .filter_map(ready);
        let candidates = sorted.filter_map(ready).take(1).chain(others);
        candidates
            .map(|state| state.deadline(site))
            .fold(FOREVER, Duration::min)
    }

    /// Calls `refresh` with each sign whose deadline has come, unless the sign must wait.
    pub fn refresh_due(
        &mut self,
        site: SiteState,
        host: &Host,
        mut refresh: impl FnMut(&mut SignState),
    ) {
        let now = host.now().steady;
        if std::mem::replace(&mut self.held_back.0, host.round.number()) != host.round.number() {
            for index in self.held_back.1.drain(..) {
                self.unsorted.add(index);
            }
        }
        self.sort(site);
        let due = self
            .order
            .iter()
            .take_while(|(deadline, _)| *deadline <= now);
        let mut due: Vec<usize> = due.map(|(_, index)| *index).collect();
        // A sign that had to wait in an earlier round goes first, so that it cannot starve.
        due.sort_by_cached_key(|index| {
            (
                self.states[*index].waiting_since().unwrap_or(FOREVER),
                *index,
            )
        });
        for index in due {
            let state = &mut self.states[index];
            self.changed.add(index);
            if !state.must_wait(host) {
                refresh(state);
                self.unsorted.add(index);
                continue;
            }
            state.note_waiting(now);
            if host.round.is_any_share_spent() {
                self.held_back.1.push(index);
                self.set_deadline(index, FOREVER);
            }
        }
        self.sort(site);
    }

    fn sort(&mut self, site: SiteState) {
        while let Some(index) = self.unsorted.pop() {
            self.set_deadline(index, self.states[index].deadline(site));
        }
    }

    fn set_deadline(&mut self, index: usize, deadline: Duration) {
        let old = std::mem::replace(&mut self.deadlines[index], deadline);
        if old != deadline {
            self.order.remove(&(old, index));
            if deadline < FOREVER {
                self.order.insert((deadline, index));
            }
        }
    }
}
