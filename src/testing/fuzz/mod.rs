//! What the targets in `fuzz/` run. It is built only for them and for the tests. Each function takes any bytes, and
//! must neither panic nor hang.

mod conversation;
mod files;
mod times;

pub use conversation::{emulators, frames, replies};
pub use files::{captures, fonts, images, scripts, sites, text};
pub use times::{cron, windows};

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    /// Findings are kept among the seeds.
    #[test]
    fn no_seed_and_no_small_change_to_one_makes_a_parser_panic() {
        type Target = fn(&[u8]);
        let targets: [(&str, Target); _] = [
            ("captures", super::captures),
            ("cron", super::cron),
            ("emulators", super::emulators),
            ("fonts", super::fonts),
            ("frames", super::frames),
            ("images", super::images),
            ("replies", super::replies),
            ("scripts", super::scripts),
            ("sites", super::sites),
            ("text", super::text),
            ("windows", super::windows),
        ];
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/seeds");
        assert_eq!(fs::read_dir(&root).unwrap().count(), targets.len());
        for (name, target) in targets {
            for seed in fs::read_dir(root.join(name)).unwrap() {
                let (mut bytes, mut random) = (
                    fs::read(seed.unwrap().path()).unwrap(),
                    fastrand::Rng::with_seed(1),
                );
                for _ in 0..4 {
                    target(&bytes);
                    let at = random.usize(..bytes.len());
                    bytes[at] = random.u8(..);
                }
            }
        }
    }
}
