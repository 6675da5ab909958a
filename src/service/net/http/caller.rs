//! Finds out who sends a request, and whether they may.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use http::header::{AUTHORIZATION, COOKIE};
use http::request::Parts;
use http::{Method, StatusCode};
use percent_encoding::percent_decode_str;

use super::directory::{Credential, Directory, Identity, cookie_value};
use super::guesses::Verdict;
use super::routes::percent_decode;
use super::{HttpServer, Reply};
use crate::base::log::LogEntry;
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::sync::lock;
use crate::base::url;
use crate::site::{ADMINISTRATOR, Role};

/// Browsers keep a cookie for 400 days at most. Each visit to a page renews it.
const COOKIE_SECONDS: u32 = 400 * 86_400;
const MAX_COOKIES: usize = 16;

/// Who has sent a request that has been let in.
#[derive(Clone)]
pub struct Caller {
    /// The name of the role by which the request is allowed.
    pub role: String,
    pub address: IpAddr,
    /// What the caller has shown. It has none on a site that needs no token.
    pub credential: Option<Credential>,
}

impl Caller {
    pub fn is_administrator(&self) -> bool {
        self.role == ADMINISTRATOR
    }

    /// Returns whether a request that was let in earlier would still be.
    pub fn may_still(&self, server: &HttpServer, path: &str) -> bool {
        let directory = server.directory();
        match &self.credential {
            Some(credential) => directory
                .identify(credential)
                .is_some_and(|identity| directory.allows(&identity, &Method::GET, path)),
            None => server.is_open_to_all(&directory),
        }
    }

    /// Returns the header that keeps a browser signed in, if the caller is one.
    pub fn cookie(&self, server: &HttpServer) -> Option<String> {
        let credential = self.credential.as_ref();
        let credential =
            credential.filter(|credential| !matches!(credential, Credential::Token(_)))?;
        let Identity::Role(Role { name, token, .. }) = server.directory().identify(credential)?
        else {
            return None;
        };
        let name = url::escape(name);
        let secure = if server.settings.tls.is_some() {
            "; Secure"
        } else {
            ""
        };
        Some(format!(
            "{}{name}={}; Max-Age={COOKIE_SECONDS}; Path=/; HttpOnly; SameSite=Lax{secure}",
            server.cookie_prefix(),
            cookie_value(&token)
        ))
    }
}

/// Returns a query's names and values, decoded as a browser's form encodes them.
pub fn form_pairs(query: Option<&str>) -> impl Iterator<Item = (String, String)> {
    let pairs = query
        .unwrap_or_default()
        .split('&')
        .filter(|pair| !pair.is_empty());
    pairs.map(|pair| {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        let [name, value] = [name, value].map(|text| percent_decode(&text.replace('+', " ")));
        (name, value)
    })
}

fn bearer_token(head: &Parts) -> Option<Credential> {
    let value = head.headers.get(AUTHORIZATION)?.as_bytes();
    let (scheme, token) = value.split_at_checked(b"Bearer ".len())?;
    (scheme.eq_ignore_ascii_case(b"Bearer ") && !token.is_empty())
        .then(|| Credential::Token(token.into()))
}

fn link_token(head: &Parts) -> Option<Credential> {
    let mut pairs = form_pairs(head.uri.query().filter(|_| is_for_page(head)));
    let (_, token) = pairs.find(|(name, _)| name == "token")?;
    Some(Credential::Link(token.into()))
}

fn cookies(head: &Parts, prefix: &str) -> Vec<Credential> {
    let headers = head.headers.get_all(COOKIE).iter();
    let pairs = headers.flat_map(|header| header.as_bytes().split(|byte| *byte == b';'));
    let ours = pairs.filter_map(|pair| {
        let pair = str::from_utf8(pair).ok()?.trim();
        let (role, value) = pair.strip_prefix(prefix)?.split_once('=')?;
        let role = percent_decode_str(role).decode_utf8().ok()?;
        Some(Credential::Cookie(role.into_owned(), value.to_owned()))
    });
    ours.take(MAX_COOKIES).collect()
}

/// Returns whether the request is a browser's for a page, and not a program's for the API.
pub fn is_for_page(head: &Parts) -> bool {
    head.uri.path().starts_with("/pages/")
}

impl HttpServer {
    /// Returns what a cookie's name has before the role. A host's ports share their cookies, so the
    /// port keeps two engines' apart.
    fn cookie_prefix(&self) -> String {
        format!("signwright-{}-", self.settings.listen.port())
    }

    /// Returns whether a request needs no token. The address that counts is the one in use, since a
    /// change of `listen` waits for a restart.
    pub(super) fn is_open_to_all(&self, directory: &Directory) -> bool {
        directory.admin_token.is_none() && self.settings.listen.ip().is_loopback()
    }

    /// Returns the caller if the request is allowed, and `None` if it has no valid credential.
    pub(super) async fn caller_of(&self, head: &Parts) -> Result<Option<Caller>, Reply> {
        let peer = head.extensions.get::<SocketAddr>();
        let address = peer.map_or(Ipv4Addr::UNSPECIFIED.into(), |peer| {
            peer.ip().to_canonical()
        });
        let mut directory = self.directory();
        let credentials = match bearer_token(head).or_else(|| link_token(head)) {
            Some(token) if !self.is_open_to_all(&directory) || !directory.roles.is_empty() => {
                vec![token]
            }
            _ if self.is_open_to_all(&directory) => {
                let role = ADMINISTRATOR.into();
                return Ok(Some(Caller {
                    role,
                    address,
                    credential: None,
                }));
            }
            _ => cookies(head, &self.cookie_prefix()),
        };
        let mut refusal = None;
        for credential in credentials {
            let now = self.clock.now().steady;
            let verdict = lock(&self.guesses).check(address, &credential, now, || {
                directory.identify(&credential)
            });
            match verdict {
                Verdict::Right(identity) => {
                    if matches!(identity, Identity::Role(_)) {
                        directory = self.loaded_directory().await;
                    }
                    let role = identity.name().to_owned();
                    if directory.allows(&identity, &head.method, head.uri.path()) {
                        let credential = Some(credential);
                        return Ok(Some(Caller {
                            role,
                            address,
                            credential,
                        }));
                    }
                    let message = format!("the role {role} has not been granted this");
                    refusal = Some(Reply::error(StatusCode::FORBIDDEN, message));
                }
                Verdict::Wrong(true) => {
                    self.warn(format!("{address} has sent a wrong or outdated token"))
                }
                Verdict::Wrong(false) => {}
                Verdict::NotLookedAt => {
                    let message =
                        "too many wrong tokens have come from this address; wait a second";
                    refusal.get_or_insert(Reply::error(StatusCode::TOO_MANY_REQUESTS, message));
                }
            }
        }
        refusal.map_or(Ok(None), Err)
    }

    fn warn(&self, message: String) {
        let problem = Problem::new(Place::part("http"), ProblemKind::BadRequest, message);
        self.log(LogEntry::Warning(problem));
    }
}
