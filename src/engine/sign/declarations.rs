//! What a script has declared for a sign, and which declarations count when several scripts have.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;
use std::time::Duration;

use super::settings::Settings;
use super::slide_cache::CachedSlide;
use crate::draw::Rect;

use crate::schedule::Playlist;
use crate::site::{SitePath, is_script};

/// A handler may change a playlist at any rate, which would wear out a sign's flash. Its playlist
/// therefore *settles* first: it joins the sign's programme once it has been unchanged this long.
/// A playlist from a script's top level is settled at once.
const SETTLING_TIME: Duration = Duration::from_secs(3600);
/// These limits are for one script in one region.
const MAX_PLAYLISTS: usize = 500;
const MAX_SLIDES: usize = 10_000;

pub type CachedPlaylist = Playlist<Rc<CachedSlide>>;

/// Who declared something. If two declarations compete, the one with the greater origin wins. That
/// is the latest handler's, or else that of the script whose name comes last.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin {
    /// A number that rises with each run of a handler, or `None` for a script's top level.
    handler_run: Option<u64>,
    pub script: SitePath,
}

impl Origin {
    pub fn of_top_level(script: SitePath) -> Self {
        Self {
            handler_run: None,
            script,
        }
    }

    pub fn of_handler(run: u64, script: SitePath) -> Self {
        Self {
            handler_run: Some(run),
            script,
        }
    }

    /// Returns whether this is a command from outside. That has site.toml as its script, since no
    /// real script has that path.
    pub fn is_outside(&self) -> bool {
        !is_script(&self.script)
    }

    pub fn is_top_level(&self) -> bool {
        self.handler_run.is_none()
    }
}

#[derive(Clone)]
struct PlaylistVersion {
    origin: Origin,
    playlist: Rc<CachedPlaylist>,
}

/// A playlist that may have been declared several times under one name. One that has been removed
/// stays, with no slides, so that it keeps its position and still hides other scripts' namesakes.
#[derive(Clone)]
struct DeclaredPlaylist {
    /// Tells the playlist from the others in its region. It goes into the keys of its slides.
    number: usize,
    /// The part of the script that declared it. Playlists are in the order of their parts.
    part: u32,
    current: PlaylistVersion,
    /// The latest version that has settled.
    settled: Option<PlaylistVersion>,
    /// When `current` will settle, unless it has already.
    settles_at: Option<Duration>,
}

impl DeclaredPlaylist {
    /// Returns the versions whose slides may still be drawn.
    fn versions(&self) -> impl Iterator<Item = &PlaylistVersion> {
        let earlier = self.settles_at.and(self.settled.as_ref());
        earlier.into_iter().chain([&self.current])
    }

    fn is_removed(&self) -> bool {
        self.current.playlist.slides.is_empty()
    }

    fn is_named(&self, name: &str) -> bool {
        self.current.playlist.name.as_deref() == Some(name)
    }
}

/// What one script has declared for one sign.
#[derive(Clone, Default)]
pub struct Declarations {
    /// The playlists of each zone, and under `None` those of the whole sign. They are in the order
    /// in which they were first declared.
    playlists: BTreeMap<Option<Rect>, Vec<DeclaredPlaylist>>,
    /// The brightness and the power that each part of the script has set.
    pub settings: BTreeMap<u32, Settings>,
}

impl Declarations {
    /// Adds a playlist after the others of its `part` of the script. If it has the name of an
    /// earlier one, it takes that one's place.
    pub fn add_playlist(
        &mut self,
        origin: &Origin,
        part: u32,
        zone: Option<Rect>,
        playlist: CachedPlaylist,
        now: Duration,
    ) -> Result<(), String> {
        self.forget_empty_zones();
        let declared = self.playlists.entry(zone).or_default();
        let name = playlist.name.as_deref();
        let namesake = name.and_then(|name| declared.iter().position(|other| other.is_named(name)));
        if namesake.is_none() && declared.len() >= MAX_PLAYLISTS {
            declared.retain(|other| !other.is_removed());
            if playlist.slides.is_empty() {
                return Ok(());
            }
        }
        if namesake.is_none() && declared.len() >= MAX_PLAYLISTS {
            return Err(format!(
                "past the limit of {MAX_PLAYLISTS} playlists; \
                 give this one a name, so that it replaces itself"
            ));
        }
        let others = declared
            .iter()
            .enumerate()
            .filter(|(other, _)| Some(*other) != namesake);
        let other_slides: usize = others
            .map(|(_, other)| other.current.playlist.slides.len())
            .sum();
        if other_slides + playlist.slides.len() > MAX_SLIDES {
            return Err(format!("past the limit of {MAX_SLIDES} slides on one sign"));
        }

        let (index, number, part) = match namesake {
            Some(index) => (index, declared[index].number, declared[index].part),
            None => (
                declared.partition_point(|other| other.part <= part),
                lowest_free_number(declared),
                part,
            ),
        };
        for (position, slide) in playlist.slides.iter().enumerate() {
            slide.priority.set(playlist.priority);
            slide
                .key
                .replace(format!("{} {number} {position}", origin.script));
        }
        if let Some(index) = namesake {
            let earlier = &declared[index].current.playlist.slides;
            for (slide, earlier) in playlist.slides.iter().zip(earlier) {
                slide.take_over_from(earlier);
            }
        }
        let current = PlaylistVersion {
            origin: origin.clone(),
            playlist: Rc::new(playlist),
        };
        let earlier = namesake.and_then(|index| declared.remove(index).settled);
        let entry = if origin.is_top_level() {
            DeclaredPlaylist {
                number,
                part,
                settled: Some(current.clone()),
                current,
                settles_at: None,
            }
        } else {
            DeclaredPlaylist {
                number,
                part,
                settled: earlier,
                current,
                settles_at: Some(now + SETTLING_TIME),
            }
        };
        declared.insert(index, entry);
        Ok(())
    }

    /// Removes all that one `part` of the script has declared.
    pub fn remove_part(&mut self, part: u32) {
        self.settings.remove(&part);
        for declared in self.playlists.values_mut() {
            declared.retain(|playlist| playlist.part != part);
        }
    }

    /// A script may go through any number of zones, so those with no slides are not kept.
    fn forget_empty_zones(&mut self) {
        self.playlists.retain(|zone, declared| {
            let mut versions = declared.iter().flat_map(DeclaredPlaylist::versions);
            zone.is_none() || versions.any(|version| !version.playlist.slides.is_empty())
        });
    }

    /// Returns the zones that have slides.
    pub fn zones(&self) -> impl Iterator<Item = Rect> {
        self.playlists.iter().filter_map(|(zone, declared)| {
            zone.filter(|_| !declared.iter().all(DeclaredPlaylist::is_removed))
        })
    }

    /// Returns how many of the playlists a handler has declared.
    pub fn count_from_handlers(&self) -> usize {
        let all = self.playlists.values().flatten();
        all.filter(|declared| !declared.is_removed() && !declared.current.origin.is_top_level())
            .count()
    }

    pub fn has_playlist(&self, zone: Option<Rect>, name: &str) -> bool {
        self.playlists_in(zone)
            .any(|declared| declared.is_named(name))
    }

    fn playlists_in(&self, zone: Option<Rect>) -> impl Iterator<Item = &DeclaredPlaylist> {
        self.playlists.get(&zone).into_iter().flatten()
    }

    /// Settles the playlists that have been unchanged for long enough.
    pub fn settle(&mut self, now: Duration) {
        for declared in self.playlists.values_mut().flatten() {
            if declared.settles_at.take_if(|time| *time <= now).is_some() {
                declared.settled = Some(declared.current.clone());
            }
        }
    }
}

fn lowest_free_number(declared: &[DeclaredPlaylist]) -> usize {
    let mut is_taken = [false; MAX_PLAYLISTS];
    for playlist in declared {
        is_taken[playlist.number] = true;
    }
    is_taken.iter().take_while(|is_taken| **is_taken).count()
}

/// The playlists of one region, from all scripts, in the order of the scripts' names.
#[derive(Clone, Default)]
pub struct Playlists {
    current: Vec<Rc<CachedPlaylist>>,
    settled: Vec<Rc<CachedPlaylist>>,
    /// Every version whose slides may still be drawn, even if another of its name has won.
    all: Vec<Rc<CachedPlaylist>>,
    next_settling: Option<Duration>,
}

impl Playlists {
    pub(super) fn merge(scripts: &[&Declarations], zone: Option<Rect>) -> Self {
        let declared = || {
            scripts
                .iter()
                .flat_map(|declarations| declarations.playlists_in(zone))
        };
        let all = declared().flat_map(DeclaredPlaylist::versions);
        Self {
            current: winners_by_name(declared().map(|declared| &declared.current).collect()),
            settled: winners_by_name(
                declared()
                    .filter_map(|declared| declared.settled.as_ref())
                    .collect(),
            ),
            all: all.map(|version| version.playlist.clone()).collect(),
            next_settling: declared().filter_map(|declared| declared.settles_at).min(),
        }
    }

    /// Returns the playlists that play, each in its own window.
    pub fn current(&self) -> impl Iterator<Item = &CachedPlaylist> {
        self.current.iter().map(Rc::as_ref)
    }

    /// Returns the playlists that the sign's programme is made from.
    pub(super) fn settled(&self) -> impl Iterator<Item = &CachedPlaylist> {
        self.settled.iter().map(Rc::as_ref)
    }

    pub(super) fn has_same_settled(&self, other: &Self) -> bool {
        self.settled
            .iter()
            .map(Rc::as_ptr)
            .eq(other.settled.iter().map(Rc::as_ptr))
    }

    /// Returns every slide that may still be drawn.
    pub fn slides(&self) -> impl Iterator<Item = &Rc<CachedSlide>> {
        self.all.iter().flat_map(|playlist| &playlist.slides)
    }

    /// Returns the steady time at which the next playlist is due to settle.
    pub(super) fn next_settling(&self) -> Option<Duration> {
        self.next_settling
    }
}

/// A playlist's name belongs to the region. If two scripts use the same name, only the playlist
/// with the greater origin is returned.
fn winners_by_name(versions: Vec<&PlaylistVersion>) -> Vec<Rc<CachedPlaylist>> {
    let mut winners: HashMap<&str, &Origin> = HashMap::new();
    for version in &versions {
        if let Some(name) = &version.playlist.name {
            let winner = winners.entry(name).or_insert(&version.origin);
            *winner = (*winner).max(&version.origin);
        }
    }
    let wins = |version: &&&PlaylistVersion| {
        let name = version.playlist.name.as_deref();
        name.is_none_or(|name| winners.get(name) == Some(&&version.origin))
    };
    versions
        .iter()
        .filter(wins)
        .map(|version| version.playlist.clone())
        .collect()
}
