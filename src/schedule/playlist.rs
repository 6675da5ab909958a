//! Which slides are in rotation at a given time.

use chrono::{NaiveDate, NaiveDateTime};

use super::{TimeOfDay, Windows};

/// Something that applies only inside its windows.
pub trait Scheduled {
    fn when(&self) -> &Windows;
}

pub struct Playlist<S> {
    pub name: Option<String>,
    pub when: Windows,
    pub priority: i32,
    pub slides: Vec<S>,
}

impl<S: Scheduled> Playlist<S> {
    pub fn edges(&self, date: NaiveDate) -> impl Iterator<Item = TimeOfDay> {
        self.when.edges(date).chain(
            self.slides
                .iter()
                .flat_map(move |slide| slide.when().edges(date)),
        )
    }
}

/// The open slides of the open playlists of the highest priority, in the order given.
/// A playlist with no slide to show leaves its turn to a lower one.
pub fn lineup<'a, S: Scheduled>(
    playlists: &[&'a Playlist<S>],
    wall: NaiveDateTime,
    usable: impl Fn(&S) -> bool,
) -> Vec<&'a S> {
    let mut best = (i32::MIN, Vec::new());
    for playlist in playlists
        .iter()
        .filter(|playlist| playlist.when.is_open(wall))
    {
        for slide in playlist
            .slides
            .iter()
            .filter(|slide| slide.when().is_open(wall) && usable(slide))
        {
            if playlist.priority > best.0 {
                best = (playlist.priority, Vec::new());
            }
            if playlist.priority == best.0 {
                best.1.push(slide);
            }
        }
    }
    best.1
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
            lineup(&lists.each_ref(), wall(time), usable)
                .iter()
                .map(|slide| slide.0)
                .collect::<String>()
        };
        assert_eq!(names("2027-01-04T12:00", |_| true), "abc");
        assert_eq!(names("2027-01-04T18:00", |_| true), "z");
        assert_eq!(names("2027-01-04T12:00", |slide| slide.0 == "z"), "z");
    }
}
