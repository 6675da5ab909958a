//! What each family of signs can do, as data, so that no other code asks which family it has.

use std::ops::RangeInclusive;
use std::time::Duration;

#[cfg(any(test, fuzzing))]
use super::sample::Sample;
use super::{CommonSettings, Explanation, Identity, SignConfig, families};
use crate::base::spelling;
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Effect, Palette};
use crate::link::{Advertisement, Gatt};

/// Reads and checks a family's own keys in one sign's table of site.toml.
type Configure = fn(Fields, CommonSettings) -> Result<Box<dyn SignConfig>, FieldError>;

/// Finds a family's requests and replies in a run of bytes, and explains each one.
type Explain = fn(&[u8]) -> Vec<Explanation>;

/// A kind of sign: one value of `driver` in site.toml.
pub struct Family {
    pub name: &'static str,
    /// The keys of site.toml that this family has besides the common ones.
    pub options: &'static [&'static str],
    /// The values that `colors` may have. The first is the default.
    pub palettes: &'static [Palette],
    /// The width and height, if all signs of the family have the same.
    pub size: Option<(u16, u16)>,
    /// A family with a serial port also runs over TCP, through a serial device server.
    pub serial: Option<BaudRates>,
    /// The default TCP port, if the sign itself speaks TCP.
    pub tcp_port: Option<u16>,
    /// The default UDP port, if the sign speaks UDP.
    pub udp_port: Option<u16>,
    /// The sign may reply to its own UDP port number, so the host must listen on that too.
    pub replies_to_own_port: bool,
    /// How the sign is reached over BLE, if it can be.
    pub ble: Option<BleProfile>,
    /// The bus addresses that `probe` may try.
    pub addresses: Option<RangeInclusive<u32>>,
    /// Whether the family implements [`SignConfig::identify`]. If not, `probe` does not try it.
    pub can_identify: bool,
    /// A sentence that `probe` adds to its advice when no sign answers.
    pub probe_hint: Option<&'static str>,
    /// A sentence that `send` adds when it has succeeded.
    pub send_hint: Option<&'static str>,
    /// The default time to wait for a reply.
    pub timeout: Duration,
    pub content_kind: ContentKind,
    /// The sign has no brightness of its own, so the driver dims the pixels that it sends.
    pub is_dimmed_by_driver: bool,
    /// How many zones the sign can play independently. With 0, the engine joins them into one.
    pub zones: usize,
    /// The effects of the slides that the sign stores, or of all its slides if it stores none.
    pub effects: &'static [&'static str],
    /// The methods of `sign.native`.
    pub natives: &'static [&'static str],
    pub configure: Configure,
    pub explain: Explain,
    #[cfg(any(test, fuzzing))]
    pub sample: &'static Sample,
}

/// The baud rates of a family's serial port.
pub struct BaudRates {
    pub bauds: RangeInclusive<u32>,
    /// The default rate, if the maker names one.
    pub default: Option<u32>,
    /// The rates that `probe` tries, likeliest first.
    pub likely: &'static [u32],
}

/// How a family's signs are reached and recognised over BLE.
pub struct BleProfile {
    pub gatt: Gatt,
    /// Returns `None` for an unrelated device, and an error for a related model that the driver
    /// cannot drive.
    pub identify: fn(&Advertisement) -> Option<Result<Identity, String>>,
}

/// How changing content reaches a sign.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ContentKind {
    /// The sign takes one frame at a time, so the engine moves text.
    Frames,
    /// The sign takes one slide at a time, and plays its effect and movement itself.
    Slides,
    /// The sign takes only whole playlists, so the engine keeps every slide of the playlist drawn.
    Playlists,
}

impl Family {
    /// Returns the simplest family: it takes frames of any size in one colour, and has no ports,
    /// keys, addresses, zones, effects or native calls. A family's folder overrides what differs,
    /// as in `Family { udp_port: Some(4048), ..Family::new(…) }`.
    pub const fn new(
        name: &'static str,
        configure: Configure,
        explain: Explain,
        #[cfg(any(test, fuzzing))] sample: &'static Sample,
    ) -> Self {
        Self {
            name,
            options: &[],
            palettes: &[Palette::Mono],
            size: None,
            serial: None,
            tcp_port: None,
            udp_port: None,
            replies_to_own_port: true,
            ble: None,
            addresses: None,
            can_identify: false,
            probe_hint: None,
            send_hint: None,
            timeout: Duration::from_secs(2),
            content_kind: ContentKind::Frames,
            is_dimmed_by_driver: false,
            zones: 0,
            effects: &[],
            natives: &[],
            configure,
            explain,
            #[cfg(any(test, fuzzing))]
            sample,
        }
    }

    /// Returns every family, in the order of the table.
    pub fn all() -> impl Iterator<Item = &'static Self> + Clone {
        families::TABLE.iter().copied().flatten()
    }

    /// Returns the family with this name, in any letter case.
    pub fn named(name: &str) -> Result<&'static Self, String> {
        let choices: Vec<_> = Self::all().map(|family| (family.name, family)).collect();
        spelling::choose("driver", name, &choices)
    }
}

/// Reads the name of an effect. Every family's effects are valid on every sign, so that one script
/// runs on all of them.
pub fn read_effect(value: &Value) -> Result<Effect, String> {
    let family_effects = Family::all().flat_map(|family| family.effects);
    let known = Effect::COMMON.iter().chain(family_effects).copied();
    let name = value.text()?;
    if let Some(effect) = known.clone().find(|known| known.eq_ignore_ascii_case(name)) {
        return Ok(Effect(effect));
    }
    // There are too many effects to list, so unless one is a near miss, list only the common ones.
    let mut suggestions: Vec<&str> = known.collect();
    if spelling::nearest(name, &suggestions).is_none() {
        suggestions = Effect::COMMON.to_vec();
    }
    Err(spelling::unknown("effect", name, suggestions))
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use super::*;

    fn read(path: &str) -> String {
        fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path))
            .unwrap_or_else(|error| panic!("{path}: {error}"))
    }

    #[test]
    fn every_effect_has_a_common_one_to_fall_back_to() {
        for name in Family::all().flat_map(|family| family.effects) {
            assert!(Effect::COMMON.contains(&Effect(name).common().0), "{name}");
        }
    }

    #[test]
    fn every_effect_is_in_the_lua_types() {
        let path = "scripts/types/signwright.lua";
        let types = read(path);
        for name in Family::all().flat_map(|family| family.effects) {
            let line = format!("---| \"{name}\"");
            assert!(types.contains(&line), "{path} needs the effect {name}");
        }
    }

    #[test]
    fn every_folder_is_in_the_table_and_every_family_has_its_own_name() {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/driver/families");
        let entries = fs::read_dir(root).unwrap().map(Result::unwrap);
        assert_eq!(
            entries.filter(|entry| entry.path().is_dir()).count(),
            families::TABLE.len(),
            "each folder needs a `mod` line in src/driver/families/mod.rs"
        );
        for family in Family::all() {
            let first = Family::named(family.name).unwrap();
            assert!(std::ptr::eq(first, family), "{} is taken", family.name);
        }
    }

    #[test]
    fn every_family_has_a_page_that_the_manual_links_to() {
        for Family { name, .. } in Family::all() {
            for (index, folder) in [("README.md", ""), ("docs/site.md", "docs/")] {
                let text = read(index);
                let mut links = text.split('[').filter_map(|link| link.split_once("]("));
                let (_, target) = links
                    .find(|(label, _)| label.contains(&format!("`{name}`")))
                    .unwrap_or_else(|| panic!("{index} needs a link such as [`{name}`](PAGE)"));
                let page = format!("{folder}{}", target.split([')', '#']).next().unwrap());
                assert!(
                    read(&page).contains(&format!("\"{name}\"")),
                    "{page} needs to show driver = \"{name}\""
                );
            }
        }
    }

    #[test]
    fn every_family_has_a_sign_in_the_showroom() {
        let site: toml::Table = read("examples/showroom/site.toml").parse().unwrap();
        let signs = site["signs"].as_table().unwrap();
        for Family { name, .. } in Family::all() {
            assert!(
                signs
                    .values()
                    .any(|sign| sign["driver"].as_str() == Some(name)),
                "examples/showroom/site.toml needs a sign with driver = \"{name}\""
            );
            assert!(
                read("examples/showroom/tests/main.lua").contains(&format!("\"{name}\"")),
                "examples/showroom/tests/main.lua needs to check the sign \"{name}\""
            );
        }
    }
}
