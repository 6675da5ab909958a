//! Playlists, and which of their slides are in rotation at a given time.

use chrono::{NaiveDate, NaiveDateTime};

use super::{TimeOfDay, Windows};

/// Something that applies only inside its windows.
pub trait Scheduled {
    fn when(&self) -> &Windows;
}

/// A list of slides that play in turn while the playlist's windows are open.
#[derive(Clone)]
pub struct Playlist<S> {
    pub name: Option<String>,
    pub when: Windows,
    pub priority: i32,
    pub slides: Vec<S>,
}

impl<S: Scheduled> Playlist<S> {
    /// Returns the times on `date` at which the playlist, or one of its slides, can open or close.
    pub fn change_times(&self, date: NaiveDate) -> impl Iterator<Item = TimeOfDay> {
        let slides = self.slides.iter();
        let slide_times = slides.flat_map(move |slide| slide.when().change_times(date));
        self.when.change_times(date).chain(slide_times)
    }
}

/// Returns the slides that are in rotation at `wall`, in the order in which they were given. These
/// are the open and `usable` slides of the open playlists that have the highest priority. A
/// playlist that has no such slide does not count, so a lower priority can play instead.
pub fn slides_in_rotation<'a, S: Scheduled>(
    playlists: impl IntoIterator<Item = &'a Playlist<S>>,
    wall: NaiveDateTime,
    usable: impl Fn(&S) -> bool,
) -> Vec<&'a S> {
    let mut top_priority = i32::MIN;
    let mut slides = Vec::new();
    for playlist in playlists {
        if !playlist.when.is_open(wall) {
            continue;
        }
        for slide in &playlist.slides {
            if !slide.when().is_open(wall) || !usable(slide) {
                continue;
            }
            if playlist.priority > top_priority {
                top_priority = playlist.priority;
                slides.clear();
            }
            if playlist.priority == top_priority {
                slides.push(slide);
            }
        }
    }
    slides
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::schedule::wall;

    impl Scheduled for (&str, Windows) {
        fn when(&self) -> &Windows {
            &self.1
        }
    }

    pub fn playlist(
        priority: i32,
        when: Windows,
        names: &[&'static str],
    ) -> Playlist<(&'static str, Windows)> {
        Playlist {
            name: None,
            when,
            priority,
            slides: names
                .iter()
                .map(|name| (*name, Windows::always()))
                .collect(),
        }
    }

    #[test]
    fn the_highest_open_priority_plays_and_equals_join() {
        let day = || Windows::of([("from", "08:00"), ("to", "18:00")]);
        let lists = [
            playlist(1, day(), &["a", "b"]),
            playlist(-1, Windows::always(), &["z"]),
            playlist(1, day(), &["c"]),
        ];
        let names = |time, usable: fn(&(&str, Windows)) -> bool| {
            slides_in_rotation(&lists, wall(time), usable)
                .iter()
                .map(|slide| slide.0)
                .collect::<String>()
        };
        assert_eq!(names("2027-01-04T12:00", |_| true), "abc");
        assert_eq!(names("2027-01-04T18:00", |_| true), "z");
        assert_eq!(names("2027-01-04T12:00", |slide| slide.0 == "z"), "z");
    }
}
