//! The table of sign families, and their abilities as data.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::families::{cl3000, coolledx, lcy, oled485, onbon};
use super::{CommonSettings, Explanation, Identity, SignConfig};
use crate::base::spelling;
use crate::base::value::{FieldError, Fields, Value};
use crate::draw::{Effect, Palette};
use crate::link::{Advertisement, Gatt};

pub static FAMILIES: &[&Family] = &[
    &cl3000::FAMILY,
    &onbon::BX5E,
    &onbon::BX5Q,
    &coolledx::FAMILY,
    &lcy::FAMILY,
    &oled485::FAMILY,
];

type Configure = fn(Fields, CommonSettings) -> Result<Box<dyn SignConfig>, FieldError>;

pub struct Family {
    pub name: &'static str,
    /// Its own keys in site.toml.
    pub options: &'static [&'static str],
    /// The usual one first.
    pub palettes: &'static [Palette],
    /// Where there is only one.
    pub size: Option<(u16, u16)>,
    /// Any family with a serial port also runs over TCP, through a device server.
    pub serial: Option<Serial>,
    /// Of a sign that speaks TCP itself.
    pub tcp_port: Option<u16>,
    pub udp_port: Option<u16>,
    pub radio: Option<Radio>,
    /// Those that a sign on a bus can have.
    pub addresses: Option<RangeInclusive<u32>>,
    pub timeout: Duration,
    pub content_kind: ContentKind,
    /// How many zones it can hold apart by itself.
    pub zones: usize,
    /// The effects that the sign plays by itself.
    pub effects: &'static [&'static str],
    /// The methods of `sign.native`.
    pub natives: &'static [&'static str],
    /// Finds its frames in a run of bytes, in either direction.
    pub explain: fn(&[u8]) -> Vec<Explanation>,
    pub configure: Configure,
}

pub struct Serial {
    pub bauds: RangeInclusive<u32>,
    /// Where the maker names one.
    pub usual: Option<u32>,
    /// To probe with, likeliest first.
    pub likely: &'static [u32],
}

pub struct Radio {
    pub gatt: Gatt,
    /// `None` for a device that is none of this family's business; an error for a relative that it cannot drive.
    pub identify: fn(&Advertisement) -> Option<Result<Identity, String>>,
}

/// How changing content reaches a sign.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ContentKind {
    /// A frame at a time, so the engine moves text.
    Frames,
    /// A slide at a time, which the sign brings on and moves.
    Slides,
    /// Only as a whole playlist, so the engine keeps every slide of it drawn.
    Playlists,
}

impl Family {
    pub fn named(name: &str) -> Result<&'static Self, String> {
        spelling::choose(
            "driver",
            name,
            &FAMILIES
                .iter()
                .map(|family| (family.name, *family))
                .collect::<Vec<_>>(),
        )
    }
}

/// Every family's effects are valid on every sign, so that one script runs on all of them.
pub fn read_effect(value: &Value) -> Result<Effect, String> {
    let known = || {
        Effect::COMMON
            .iter()
            .chain(FAMILIES.iter().flat_map(|family| family.effects))
            .copied()
    };
    let name = value.text()?;
    known()
        .find(|known| known.eq_ignore_ascii_case(name))
        .map(Effect)
        .ok_or_else(|| {
            let names: Vec<&str> = known().collect();
            let is_near = spelling::nearest(name, &names).is_some();
            spelling::unknown(
                "effect",
                name,
                if is_near {
                    names
                } else {
                    Effect::COMMON.to_vec()
                },
            )
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_effect_has_a_common_one_to_fall_back_to() {
        for name in FAMILIES.iter().flat_map(|family| family.effects) {
            assert!(Effect::COMMON.contains(&Effect(name).common().0), "{name}");
        }
    }
}
