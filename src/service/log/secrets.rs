//! Keeps tokens and passwords out of the log and out of error replies.

const MASK: &str = "***";
/// A shorter secret is not masked. Masking it would garble ordinary words, and so give it away.
const MIN_MASKED_BYTES: usize = 4;

/// Returns `text` with `***` in place of each of `secrets`, and of the password in any URL.
pub fn mask(text: &str, secrets: &[String]) -> String {
    let mut text = text.to_owned();
    for secret in secrets {
        if secret.len() >= MIN_MASKED_BYTES {
            text = text.replace(secret, MASK);
        }
    }
    let mut pieces = text.split("://");
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |masked, piece| {
        masked + "://" + &mask_password(piece)
    })
}

/// Masks the password in text that starts with a URL's authority, as in `user:password@host/path`.
fn mask_password(text: &str) -> String {
    let url = text.split(char::is_whitespace).next().unwrap_or_default();
    let authority = url.split(['/', '?', '#', '"']).next().unwrap_or_default();
    let Some(colon) = authority.find(':').filter(|_| !url.starts_with('[')) else {
        return text.to_owned();
    };
    let is_port = authority[colon + 1..].starts_with(|c: char| c.is_ascii_digit())
        && !authority[colon + 1..].contains(char::is_alphabetic);
    // A password may have a `/`, `?` or `#` that should have been escaped. What follows the colon
    // is then no port.
    match authority.rfind('@').or(url.rfind('@').filter(|_| !is_port)) {
        Some(at) if colon < at => [&text[..=colon], MASK, &text[at..]].concat(),
        _ => text.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_secrets_and_the_passwords_of_urls_are_masked() {
        let secrets = ["hush-hush".to_owned(), "a".to_owned()];
        for (text, expected) in [
            ("a hush-hush b", "a *** b"),
            ("http://me:p%40ss@host:80/a", "http://me:***@host:80/a"),
            (
                "(mqtt://me:p@ss:€@[::1]) and https://:x@b",
                "(mqtt://me:***@[::1]) and https://:***@b",
            ),
            (
                "http://me@host:80 at 9:00, me@example.org",
                "http://me@host:80 at 9:00, me@example.org",
            ),
            (
                "http://host:80/to?me@example.org",
                "http://host:80/to?me@example.org",
            ),
            ("http://me:hun/t#r2@host/a", "http://me:***@host/a"),
            ("http://[::1]:80/@me", "http://[::1]:80/@me"),
        ] {
            assert_eq!(mask(text, &secrets), expected);
        }
    }
}
