//! What scripts have declared for one sign, and which declaration counts.

use std::rc::Rc;
use std::time::Duration;

use super::slide_cache::CachedSlide;
use crate::schedule::Playlist;
use crate::site::SitePath;

/// A playlist that a handler declares may change at any rate. Only after this long unchanged is it worth flash.
const SETTLING: Duration = Duration::from_secs(3600);
/// For one script and one sign.
const MAX_PLAYLISTS: usize = 500;
const MAX_SLIDES: usize = 10_000;

/// Who declared something. The greatest wins: the latest handler, or else the last script by name.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin {
    /// 0 for a script's top level; otherwise it rises with each handler.
    pub turn: u64,
    pub script: SitePath,
}

/// Each script's latest value.
pub struct Setting<T>(Vec<(Origin, T)>);

impl<T> Default for Setting<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Setting<T> {
    pub fn set(&mut self, origin: Origin, value: T) {
        self.withdraw(&origin.script);
        self.0.push((origin, value));
    }

    pub fn withdraw(&mut self, script: &SitePath) {
        self.0.retain(|(origin, _)| origin.script != *script);
    }

    pub fn get(&self) -> Option<&T> {
        self.0
            .iter()
            .max_by_key(|(origin, _)| origin)
            .map(|(_, value)| value)
    }
}

pub type Slides = Playlist<Rc<CachedSlide>>;

#[derive(Clone)]
struct Version {
    origin: Origin,
    playlist: Rc<Slides>,
}

struct Entry {
    current: Version,
    /// The version that goes into the sign's stored programme.
    settled: Option<Version>,
    settles_at: Option<Duration>,
}

/// By script name, and then in order of first declaration.
#[derive(Default)]
pub struct Playlists(Vec<Entry>);

impl Playlists {
    /// Returns the other script, if there is one, that has a playlist of this name.
    pub fn declare(
        &mut self,
        origin: Origin,
        playlist: Slides,
        now: Duration,
    ) -> Result<Option<SitePath>, String> {
        let first = self
            .0
            .partition_point(|entry| entry.current.origin.script < origin.script);
        let end = self
            .0
            .partition_point(|entry| entry.current.origin.script <= origin.script);
        let is_namesake =
            |entry: &Entry| playlist.name.is_some() && entry.current.playlist.name == playlist.name;
        let twin = (first..end).find(|index| is_namesake(&self.0[*index]));
        let rival = self.0[..first]
            .iter()
            .chain(&self.0[end..])
            .find(|entry| is_namesake(entry));
        let rival = rival.map(|entry| entry.current.origin.script.clone());
        if twin.is_none() && end - first >= MAX_PLAYLISTS {
            return Err(format!(
                "past the limit of {MAX_PLAYLISTS} playlists; give this one a name, so that it replaces itself"
            ));
        }
        let others = (first..end)
            .filter(|index| Some(*index) != twin)
            .map(|index| self.0[index].current.playlist.slides.len());
        if others.sum::<usize>() + playlist.slides.len() > MAX_SLIDES {
            return Err(format!("past the limit of {MAX_SLIDES} slides on one sign"));
        }
        for (number, slide) in playlist.slides.iter().enumerate() {
            slide.priority.set(playlist.priority);
            slide.key.replace(format!(
                "{} {} {number}",
                origin.script,
                twin.unwrap_or(end) - first
            ));
        }
        let settles_at = (origin.turn != 0).then_some(now + SETTLING);
        let current = Version {
            origin,
            playlist: Rc::new(playlist),
        };
        let earlier = twin.and_then(|index| self.0.remove(index).settled);
        let settled = if settles_at.is_none() {
            Some(current.clone())
        } else {
            earlier
        };
        self.0.insert(
            twin.unwrap_or(end),
            Entry {
                current,
                settled,
                settles_at,
            },
        );
        Ok(rival)
    }

    pub fn withdraw(&mut self, script: &SitePath) {
        self.0
            .retain(|entry| entry.current.origin.script != *script);
    }

    pub fn current(&self) -> Vec<&Slides> {
        unshadowed(self.0.iter().map(|entry| &entry.current).collect())
    }

    pub fn settled(&self) -> Vec<&Slides> {
        unshadowed(
            self.0
                .iter()
                .filter_map(|entry| entry.settled.as_ref())
                .collect(),
        )
    }

    /// Every slide that may still be drawn.
    pub fn slides(&self) -> impl Iterator<Item = &Rc<CachedSlide>> {
        let versions = self.0.iter().flat_map(|entry| {
            entry
                .settled
                .iter()
                .filter(|_| entry.settles_at.is_some())
                .chain([&entry.current])
        });
        versions.flat_map(|version| &version.playlist.slides)
    }

    /// Returns whether any did.
    pub fn settle(&mut self, now: Duration) -> bool {
        let due = self
            .0
            .iter_mut()
            .filter(|entry| entry.settles_at.is_some_and(|at| at <= now));
        due.map(|entry| (entry.settled, entry.settles_at) = (Some(entry.current.clone()), None))
            .count()
            > 0
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.0.iter().filter_map(|entry| entry.settles_at).min()
    }
}

/// A name belongs to the sign, so of two scripts' playlists with one name only the winner counts.
fn unshadowed(versions: Vec<&Version>) -> Vec<&Slides> {
    let is_shadowed = |version: &Version| {
        let name = &version.playlist.name;
        name.is_some()
            && versions
                .iter()
                .any(|other| other.playlist.name == *name && other.origin > version.origin)
    };
    versions
        .iter()
        .filter(|version| !is_shadowed(version))
        .map(|version| &*version.playlist)
        .collect()
}
