//! The `locale` setting, which chooses the language of the names of weekdays and months.

use chrono::Locale;

use crate::base::spelling::quoted;

/// A language with no country usually gets the country that has the same code, as "de" gets
/// "de_DE". These are the locales for the languages where that would be wrong.
const DEFAULT_LOCALES: &[&str] = &[
    "en_US", "zh_CN", "ja_JP", "ko_KR", "cs_CZ", "da_DK", "sv_SE", "el_GR", "he_IL", "ar_EG",
    "uk_UA", "nb_NO", "sl_SI", "et_EE", "vi_VN", "fa_IR", "hi_IN", "ca_ES", "sr_RS",
];

/// Returns a locale's language as a tag in lower case, such as "pt-br".
pub fn language(locale: Locale) -> String {
    match locale.to_string().split(['_', '@']).collect::<Vec<_>>()[..] {
        [language, country, ..] => format!("{language}-{}", country.to_lowercase()),
        _ => "en".into(),
    }
}

/// Returns the locale for a name such as "de", "pt_BR", "pt-br" or "pt_BR.UTF-8".
pub fn named(name: &str) -> Result<Locale, String> {
    let bare = name.split('.').next().unwrap_or_default();
    let (language, country) = bare.split_once(['_', '-']).unwrap_or((bare, ""));
    let language = language.to_lowercase();
    let full = if !country.is_empty() {
        format!("{language}_{}", country.to_uppercase())
    } else if let Some(&locale) = DEFAULT_LOCALES
        .iter()
        .find(|locale| locale[..2] == language)
    {
        locale.to_owned()
    } else {
        format!("{language}_{}", language.to_uppercase())
    };
    full.parse().map_err(|_| {
        format!(
            "unknown locale {}; use a language and a country, such as \"de_DE\" or \"zh_CN\"",
            quoted(name)
        )
    })
}
