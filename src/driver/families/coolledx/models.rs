//! Tells which of the maker's signs speak this protocol, from what they say about themselves.

use crate::draw::Palette;
use crate::driver::Identity;
use crate::link::Advertisement;

const SUPPORTED_MODELS: [&str; 3] = ["CoolLEDX", "CoolLEDA", "CoolLED"];
const UNSUPPORTED_MODELS: [&str; 4] = ["CoolLEDUX", "CoolLEDM", "CoolLEDU", "CoolLEDS"];

/// Refuses a model that speaks another protocol.
pub fn check_name(name: &str) -> Result<(), String> {
    match UNSUPPORTED_MODELS
        .iter()
        .find(|model| name.to_lowercase().starts_with(&model.to_lowercase()))
    {
        Some(model) => Err(format!(
            "a {model} speaks another protocol: it would connect and show nothing. Supported are {}",
            SUPPORTED_MODELS.join(", ")
        )),
        None => Ok(()),
    }
}

/// Reads a sign's rows, columns, colours and firmware. The start-up reply and the BLE advertisement
/// give them in the same form.
pub fn from_parameters(name: &str, parameters: &[u8]) -> Result<Identity, String> {
    check_name(name)?;
    let &[rows, high, low, colors, firmware, ..] = parameters else {
        return Ok(Identity {
            about: name.to_owned(),
            ..Identity::default()
        });
    };
    let palette = [Palette::Mono, Palette::Seven]
        .get(usize::from(colors))
        .copied();
    let palette = palette
        .ok_or("this is a full-colour model, which speaks another protocol: it would connect and show nothing")?;
    let size = Some((u16::from_be_bytes([high, low]), rows.into()));
    Ok(Identity {
        size,
        palette: Some(palette),
        about: format!("{name}, firmware {firmware}"),
        ..Identity::default()
    })
}

/// Returns the parameters in a BLE advertisement. They follow the company id and six address bytes.
/// A 12x48 sign sends only the address.
pub fn advertised_parameters(advertisement: &Advertisement) -> &[u8] {
    advertisement.maker_data.get(6..11).unwrap_or_default()
}

/// Reads a BLE advertisement. Returns `None` if it is not from one of the maker's signs.
pub fn from_advertisement(advertisement: &Advertisement) -> Option<Result<Identity, String>> {
    let parameters = advertised_parameters(advertisement);
    advertisement
        .name
        .to_lowercase()
        .starts_with("coolled")
        .then(|| from_parameters(&advertisement.name, parameters))
}
