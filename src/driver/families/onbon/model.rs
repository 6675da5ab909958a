//! Onbon's series of cards, and which of them can be driven. A card names itself by a device type,
//! whose low byte is its series and whose high byte is its model.

/// The two generations differ in the header of control commands, and in the body of an area.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Generation {
    Five,
    Six,
}

impl Generation {
    /// Returns how many dynamic areas a card has.
    pub const fn area_count(self) -> u8 {
        match self {
            Self::Five => 4,
            Self::Six => 32,
        }
    }
}

/// A series of cards that has dynamic areas. Each is one value of `driver`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Series {
    Bx5e,
    Bx5q,
    Bx6e,
    Bx6q,
}

/// The models that Onbon's manuals list as having dynamic areas.
const LISTED_MODELS: [(u16, &str); 17] = [
    (0x0154, "BX-5E1"),
    (0x0254, "BX-5E2"),
    (0x0354, "BX-5E3"),
    (0x1056, "BX-5Q0+"),
    (0x1156, "BX-5Q1+"),
    (0x1256, "BX-5Q2+"),
    (0x0174, "BX-6E1"),
    (0x0274, "BX-6E2"),
    (0x0374, "BX-6E3"),
    (0x0474, "BX-6E1X"),
    (0x0574, "BX-6E2X"),
    (0x0066, "BX-6QL"),
    (0x0166, "BX-6Q1"),
    (0x0266, "BX-6Q2"),
    (0x0366, "BX-6Q3"),
    (0x0466, "BX-6Q2L"),
    (0x0566, "BX-6Q3L"),
];
const UNLISTED_MODELS: [(u16, &str); 4] = [
    (0x0056, "BX-5Q0"),
    (0x0156, "BX-5Q1"),
    (0x0256, "BX-5Q2"),
    (0x1356, "BX-5QL"),
];
const SERIES_NAMES: [(u8, &str); 14] = [
    (0x51, "BX-5A"),
    (0x52, "BX-5M"),
    (0x53, "BX-5C"),
    (0x54, "BX-5E"),
    (0x55, "BX-5U"),
    (0x56, "BX-5Q"),
    (0x57, "BX-5QS"),
    (0x5E, "X-W"),
    (0x5F, "X-U"),
    (0x62, "BX-6M"),
    (0x63, "BX-6A"),
    (0x64, "BX-6W"),
    (0x66, "BX-6Q"),
    (0x74, "BX-6E"),
];

impl Series {
    /// Returns the series of a card, if it is one that can be driven.
    pub fn of(device_type: u16) -> Option<Self> {
        match device_type as u8 {
            0x54 => Some(Self::Bx5e),
            0x56 => Some(Self::Bx5q),
            0x74 => Some(Self::Bx6e),
            0x66 => Some(Self::Bx6q),
            _ => None,
        }
    }

    /// Returns the value of `driver` in site.toml.
    pub const fn driver(self) -> &'static str {
        match self {
            Self::Bx5e => "bx5e",
            Self::Bx5q => "bx5q",
            Self::Bx6e => "bx6e",
            Self::Bx6q => "bx6q",
        }
    }

    pub const fn generation(self) -> Generation {
        match self {
            Self::Bx5e | Self::Bx5q => Generation::Five,
            Self::Bx6e | Self::Bx6q => Generation::Six,
        }
    }

    pub fn is_full_color(self) -> bool {
        matches!(self, Self::Bx5q | Self::Bx6q)
    }
}

fn find<K: PartialEq>(table: &[(K, &'static str)], key: K) -> Option<&'static str> {
    let (_, name) = table.iter().find(|(known, _)| *known == key)?;
    Some(name)
}

/// Returns the name of a card's model, or else that of its series.
pub fn name(device_type: u16) -> Option<&'static str> {
    find(&LISTED_MODELS, device_type)
        .or(find(&UNLISTED_MODELS, device_type))
        .or(find(&SERIES_NAMES, device_type as u8))
}

/// Returns a phrase such as `a BX-5E2 (device type 0254)`.
pub fn describe(device_type: u16) -> String {
    let card = match name(device_type) {
        Some(name) if name.starts_with('X') => format!("an {name}"),
        Some(name) => format!("a {name}"),
        None => "of an unknown series".into(),
    };
    format!("{card} (device type {device_type:04X})")
}

/// Returns the series of a card, or why it cannot be driven.
pub fn drivable_series(device_type: u16) -> Result<Series, String> {
    Series::of(device_type).ok_or_else(|| {
        format!(
            "the card is {}, which has no dynamic areas that we know of; \
             the series that can be driven are BX-5E, BX-5Q, BX-6E and BX-6Q",
            describe(device_type)
        )
    })
}

/// Fails, and says what to do, unless a card is of the series `expected`.
pub fn check_series(device_type: u16, expected: Series) -> Result<(), String> {
    match drivable_series(device_type)? {
        series if series == expected => Ok(()),
        series => Err(format!(
            "the card is {}; set driver = \"{}\"",
            describe(device_type),
            series.driver()
        )),
    }
}

/// Returns a warning about a model that Onbon's manuals leave out, in a series that can be driven.
pub fn doubt_about(device_type: u16) -> Option<String> {
    find(&LISTED_MODELS, device_type).is_none().then(|| {
        format!(
            "the card is {}, a model that Onbon does not list as having dynamic areas; \
             look at the sign to see that it shows its content",
            describe(device_type)
        )
    })
}
