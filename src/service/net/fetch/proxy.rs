//! Chooses the proxy for a request from the environment's variables.

use std::net::IpAddr;

use ipnet::IpNet;
use reqwest::Url;

/// Returns the proxy for `url`, if it has one. `variable` looks up an environment variable.
pub fn for_url(
    url: &Url,
    variable: impl Fn(&str) -> Option<String>,
) -> Result<Option<Url>, String> {
    let setting = |name: &str| {
        let mut values = [name, &name.to_uppercase()]
            .map(&variable)
            .into_iter()
            .flatten();
        values.find(|value| !value.trim().is_empty())
    };
    let name = format!("{}_proxy", url.scheme());
    let Some(proxy) = setting(&name).or_else(|| setting("all_proxy")) else {
        return Ok(None);
    };
    let host = url.host_str().unwrap_or_default();
    let exceptions = setting("no_proxy").unwrap_or_default();
    if exceptions
        .split([',', ' ', '\t'])
        .any(|exception| covers(exception, host))
    {
        return Ok(None);
    }
    let scheme = if proxy.contains("://") { "" } else { "http://" };
    match Url::parse(&format!("{scheme}{}", proxy.trim())) {
        Ok(proxy) if matches!(proxy.scheme(), "http" | "https") => Ok(Some(proxy)),
        // The value may hold a password.
        _ => Err(format!("{name} or all_proxy does not name an HTTP proxy")),
    }
}

/// Returns whether one entry of `no_proxy` covers `host`. An entry is `*`, a domain, an address or
/// a range of addresses.
fn covers(exception: &str, host: &str) -> bool {
    let address = |text: &str| text.trim_matches(['[', ']']).parse::<IpAddr>().ok();
    if exception == "*" {
        return true;
    }
    if let Some(host) = address(host) {
        return address(exception) == Some(host)
            || exception
                .parse::<IpNet>()
                .is_ok_and(|range| range.contains(&host));
    }
    let domain = exception
        .trim_start_matches("*.")
        .trim_matches('.')
        .to_lowercase();
    let before = host.trim_end_matches('.').strip_suffix(&domain);
    !domain.is_empty() && before.is_some_and(|before| before.is_empty() || before.ends_with('.'))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn proxy(url: &str, variables: &[(&str, &str)]) -> Option<String> {
        let variable = |name: &str| {
            let found = variables.iter().find(|(known, _)| *known == name);
            found.map(|(_, value)| value.to_string())
        };
        for_url(&url.parse().unwrap(), variable)
            .unwrap()
            .map(String::from)
    }

    #[test]
    fn each_scheme_has_its_own_variable() {
        let variables = [("https_proxy", "secure:3128"), ("HTTPS_PROXY", "other:1")];
        assert_eq!(proxy("http://example.org", &variables), None);
        assert_eq!(
            proxy("https://example.org", &variables).unwrap(),
            "http://secure:3128/"
        );
        assert_eq!(
            proxy("http://example.org", &[("ALL_PROXY", "http://all:1")]).unwrap(),
            "http://all:1/"
        );
    }

    #[test]
    fn no_proxy_takes_spaces_domains_and_ranges() {
        let variables = [
            ("http_proxy", "proxy:1"),
            ("no_proxy", "a.example, .b.example ,192.0.2.0/25 ::1"),
        ];
        for (host, is_direct) in [
            ("a.example", true),
            ("www.A.example", true),
            ("ba.example", false),
            ("b.example", true),
            ("192.0.2.127", true),
            ("192.0.2.128", false),
            ("[::1]", true),
        ] {
            assert_eq!(
                proxy(&format!("http://{host}:8080"), &variables).is_none(),
                is_direct,
                "{host}"
            );
        }
    }
}
