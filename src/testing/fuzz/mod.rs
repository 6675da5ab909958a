//! The functions that the targets in `fuzz/` run. Each takes any bytes, and must neither panic nor
//! hang. This module is built only for fuzzing and for the tests.

mod conversation;
mod devices;
mod files;
mod times;

pub use conversation::{emulators, frames, replies};
pub use devices::{devices, feeds, framing};
pub use files::{captures, fonts, images, scripts, sites, text, timetables};
pub use times::{cron, windows};

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::{Path, PathBuf};

    use crate::driver::Family;

    type Target = fn(&[u8]);

    fn entries(folder: impl AsRef<Path>) -> Vec<PathBuf> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
        let entries = fs::read_dir(folder).unwrap();
        entries.map(|entry| entry.unwrap().path()).collect()
    }

    fn read_seeds(folder: impl AsRef<Path>) -> Vec<Vec<u8>> {
        let paths = entries(folder).into_iter();
        paths.map(|path| fs::read(path).unwrap()).collect()
    }

    /// Returns the seeds of `frames` that the families keep in their own folders.
    fn family_seeds() -> Vec<Vec<u8>> {
        entries("src/driver/families")
            .into_iter()
            .map(|family| family.join("seeds"))
            .filter(|folder| folder.is_dir())
            .flat_map(read_seeds)
            .collect()
    }

    /// Runs a target on a seed, and then after each of three random changes to it.
    fn replay(target: Target, mut seed: Vec<u8>) {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..4 {
            target(&seed);
            let at = random.usize(..seed.len());
            seed[at] = random.u8(..);
        }
    }

    /// The seeds include each input that the fuzzer has found a bug with.
    #[test]
    fn no_seed_and_no_small_change_to_one_makes_a_parser_panic() {
        let targets: [(&str, Target); _] = [
            ("captures", super::captures),
            ("cron", super::cron),
            ("devices", super::devices),
            ("emulators", super::emulators),
            ("feeds", super::feeds),
            ("fonts", super::fonts),
            ("frames", super::frames),
            ("framing", super::framing),
            ("images", super::images),
            ("replies", super::replies),
            ("scripts", super::scripts),
            ("sites", super::sites),
            ("text", super::text),
            ("timetables", super::timetables),
            ("windows", super::windows),
        ];
        assert_eq!(entries("fuzz/seeds").len(), targets.len());
        for (name, target) in targets {
            for seed in read_seeds(format!("fuzz/seeds/{name}")) {
                replay(target, seed);
            }
        }
        for seed in family_seeds() {
            replay(super::frames, seed);
        }
    }

    /// A seed's first byte is a position in the table, which changes when a family is added.
    #[test]
    fn no_seed_of_edits_makes_any_driver_or_emulator_panic() {
        let targets: [(&str, Target); _] =
            [("emulators", super::emulators), ("replies", super::replies)];
        for (name, target) in targets {
            for seed in read_seeds(format!("fuzz/seeds/{name}")) {
                for number in 0..Family::all().count() {
                    replay(target, [&[number as u8], &seed[1..]].concat());
                }
            }
        }
    }

    #[test]
    fn every_family_has_a_seed_with_a_valid_packet() {
        let seeds = family_seeds();
        for family in Family::all() {
            let mut packets = seeds.iter().flat_map(|seed| (family.explain)(&seed[1..]));
            assert!(
                packets.any(|packet| packet.problems.is_empty()),
                "{} needs a file in seeds/ in its folder: any byte, and then a valid packet",
                family.name
            );
        }
    }
}
