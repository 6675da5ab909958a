//! Turns a request into the one that a redirect asks for.

use http::header::{
    ACCEPT, ACCEPT_ENCODING, ACCEPT_LANGUAGE, CACHE_CONTROL, CONTENT_LENGTH, CONTENT_TYPE,
    IF_MODIFIED_SINCE, IF_NONE_MATCH, LOCATION, RANGE, USER_AGENT,
};
use http::{HeaderName, Method};
use percent_encoding::{CONTROLS, percent_encode};
use reqwest::{Request, Response, Url};

/// The only headers that follow a redirect to another server. Any other may hold a secret, as
/// `X-Api-Key` does.
const HARMLESS_HEADERS: [HeaderName; 9] = [
    ACCEPT,
    ACCEPT_ENCODING,
    ACCEPT_LANGUAGE,
    CACHE_CONTROL,
    CONTENT_TYPE,
    IF_MODIFIED_SINCE,
    IF_NONE_MATCH,
    RANGE,
    USER_AGENT,
];

/// Changes `request` into the next one if `response` is a redirect. Returns whether it is.
pub fn follow(request: &mut Request, response: &Response) -> Result<bool, String> {
    let status = response.status().as_u16();
    let (301..=303 | 307 | 308, Some(location)) = (status, response.headers().get(LOCATION)) else {
        return Ok(false);
    };
    let from = request.url();
    let to = from
        .join(&percent_encode(location.as_bytes(), CONTROLS).to_string())
        .ok();
    let mut to = to
        .filter(|url| matches!(url.scheme(), "http" | "https"))
        .ok_or("the server redirects to something that is not a web address")?;

    if !is_same_server(from, &to) {
        let headers = std::mem::take(request.headers_mut());
        let harmless = headers
            .iter()
            .filter(|(name, _)| HARMLESS_HEADERS.contains(name));
        request
            .headers_mut()
            .extend(harmless.map(|(name, value)| (name.clone(), value.clone())));
    } else if to.username().is_empty() {
        // These fail only for an address that has no host.
        _ = to.set_username(from.username());
        _ = to.set_password(from.password());
    }
    if status <= 303 {
        *request.method_mut() = Method::GET;
        *request.body_mut() = None;
        request.headers_mut().remove(CONTENT_TYPE);
        request.headers_mut().remove(CONTENT_LENGTH);
    }
    *request.url_mut() = to;
    Ok(true)
}

/// Returns whether the scheme, the host and the port are the same. A move from HTTP to HTTPS on the
/// usual ports counts too.
fn is_same_server(from: &Url, to: &Url) -> bool {
    let is_upgrade = to.scheme() == "https"
        && from.host() == to.host()
        && from.port().is_none()
        && to.port().is_none();
    from.origin() == to.origin() || is_upgrade
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_secret_follows_to_https_but_not_back_nor_to_another_port_or_host() {
        for (from, to, is_same) in [
            ("http://example.org/a", "http://EXAMPLE.org:80/b", true),
            ("http://example.org/", "https://example.org/", true),
            ("https://example.org/", "http://example.org/", false),
            ("http://example.org/", "https://example.org:8443/", false),
            ("https://example.org/", "https://www.example.org/", false),
        ] {
            let [from, to] = [from, to].map(|url| Url::parse(url).unwrap());
            assert_eq!(is_same_server(&from, &to), is_same, "{from} to {to}");
        }
    }
}
