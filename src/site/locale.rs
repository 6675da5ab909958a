//! The language of weekday and month names.

use chrono::Locale;

use crate::base::spelling::quoted;

/// For languages whose code is not also that of their main country.
const USUAL: &str = "en_US zh_CN ja_JP ko_KR cs_CZ da_DK sv_SE el_GR he_IL ar_EG uk_UA nb_NO sl_SI et_EE vi_VN fa_IR hi_IN ca_ES sr_RS";

/// Takes "de", "pt_BR", "pt-br" or "pt_BR.UTF-8".
pub fn named(name: &str) -> Result<Locale, String> {
    let bare = name.split('.').next().unwrap_or_default();
    let (language, country) = bare.split_once(['_', '-']).unwrap_or((bare, ""));
    let (language, country) = (language.to_lowercase(), country.to_uppercase());
    let usual = USUAL
        .split(' ')
        .find(|usual| country.is_empty() && usual[..2] == language)
        .map(str::to_owned);
    let full = usual.unwrap_or_else(|| {
        format!(
            "{language}_{}",
            if country.is_empty() {
                language.to_uppercase()
            } else {
                country
            }
        )
    });
    full.parse().map_err(|_| {
        format!(
            "unknown locale {}; use a language and a country, such as \"de_DE\" or \"zh_CN\"",
            quoted(name)
        )
    })
}
