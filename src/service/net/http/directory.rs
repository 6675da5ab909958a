//! Who may do what. The engine's thread publishes a [`Directory`] whenever site.toml or a script is
//! loaded, and the server's thread checks each request against it.

use std::collections::BTreeMap;

use http::Method;
use ring::digest::{SHA256, digest};
use subtle::ConstantTimeEq;

use super::routes::percent_decode;
use crate::engine::{Engine, SignCommand};
use crate::schedule::TimeZone;
use crate::script::{PageInfo, PageUses};
use crate::site::{ADMINISTRATOR, Grants, Role, Site};

/// The tokens, the roles and the pages that are in force.
pub struct Directory {
    pub admin_token: Option<String>,
    pub roles: Vec<Role>,
    /// `None` until the scripts have loaded.
    pub pages: Option<BTreeMap<String, PageInfo>>,
    pub timezone: TimeZone,
}

/// What a request has shown of who sends it.
#[derive(Clone, Hash)]
pub enum Credential {
    /// A token in the header `Authorization`.
    Token(Vec<u8>),
    /// A token in the link with which a browser signs in.
    Link(Vec<u8>),
    /// The cookie for the role with this name.
    Cookie(String, String),
}

/// Whom a valid credential stands for.
pub enum Identity {
    Administrator,
    Role(Role),
}

impl Identity {
    pub fn name(&self) -> &str {
        match self {
            Self::Administrator => ADMINISTRATOR,
            Self::Role(role) => &role.name,
        }
    }
}

/// Returns the value of the cookie for a token. A cookie also goes to the host's other ports, so it
/// is not the token itself.
pub fn cookie_value(token: &str) -> String {
    let hash = digest(&SHA256, format!("signwright cookie {token}").as_bytes());
    hash.as_ref()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

fn is_same(given: &[u8], secret: &str) -> bool {
    given.ct_eq(secret.as_bytes()).into()
}

impl Directory {
    /// Makes the directory of a site whose scripts have yet to load.
    pub fn of_site(site: &Site) -> Self {
        Self {
            admin_token: site.services.admin_token().map(str::to_owned),
            roles: site.roles.clone(),
            pages: None,
            timezone: site.timezone.clone(),
        }
    }

    pub fn of_engine(engine: &Engine) -> Self {
        let pages = engine
            .pages()
            .map(|page| (page.name.clone(), page.info.clone()));
        Self {
            pages: Some(pages.collect()),
            ..Self::of_site(engine.site())
        }
    }

    pub fn page(&self, name: &str) -> Option<&PageInfo> {
        self.pages.as_ref()?.get(name)
    }

    /// Returns the roles as which a browser can sign in. With the administrator's token, it gets
    /// every page, but nothing else.
    pub fn browser_roles(&self) -> impl Iterator<Item = Role> {
        let administrator = self.admin_token.clone().map(|token| Role {
            name: ADMINISTRATOR.into(),
            token,
            pages: Grants::everything(),
            ..Role::default()
        });
        self.roles.iter().cloned().chain(administrator)
    }

    pub fn identify(&self, credential: &Credential) -> Option<Identity> {
        let role = match credential {
            Credential::Token(given)
                if self
                    .admin_token
                    .as_ref()
                    .is_some_and(|token| is_same(given, token)) =>
            {
                return Some(Identity::Administrator);
            }
            Credential::Token(given) | Credential::Link(given) => self
                .browser_roles()
                .find(|role| is_same(given, &role.token)),
            Credential::Cookie(name, given) => self.browser_roles().find(|role| {
                role.name == *name && is_same(given.as_bytes(), &cookie_value(&role.token))
            }),
        };
        role.map(Identity::Role)
    }

    /// Returns whether `identity` may make this request. A role may do only what is listed here, so
    /// a new route is refused until it is added.
    pub fn allows(&self, identity: &Identity, method: &Method, path: &str) -> bool {
        let Identity::Role(role) = identity else {
            return true;
        };
        let is_used = |wanted: &dyn Fn(&PageUses) -> bool| {
            let mut pages = self.pages.iter().flatten();
            pages.any(|(name, page)| role.pages.has(name) && wanted(&page.uses))
        };
        let segments: Vec<String> = path.split('/').skip(1).map(percent_decode).collect();
        let segments: Vec<&str> = segments.iter().map(String::as_str).collect();
        let method = if method == Method::HEAD {
            "GET"
        } else {
            method.as_str()
        };
        match (method, &segments[..]) {
            ("GET", ["healthz"]) => true,
            (
                "GET",
                ["pages", page, ..]
                | ["api", "pages", page]
                | ["api", "pages", page, "stream" | "logo" | "download"],
            ) => role.pages.has(page),
            ("POST", ["api", "events", event]) => {
                role.events.has(event) || is_used(&|uses| uses.events.contains(*event))
            }
            ("POST", ["api", "uploads", event]) => is_used(&|uses| uses.uploads.contains(*event)),
            ("GET", ["api", "store", key]) => {
                role.store.has(key) || is_used(&|uses| uses.store.contains(*key))
            }
            ("PUT" | "DELETE", ["api", "store", key]) => role.store.has(key),
            ("GET", ["api", "signs", sign]) => role.signs.has(sign),
            ("GET", ["api", "signs", sign, "frame.png"]) => {
                role.signs.has(sign) || is_used(&|uses| uses.signs.contains(*sign))
            }
            ("POST", ["api", "signs", sign, command]) => {
                role.signs.has(sign) && SignCommand::named(command).is_some()
            }
            ("GET", ["api", "devices", speaker, "sound.wav"]) => {
                is_used(&|uses| uses.speakers.contains(*speaker))
            }
            _ => false,
        }
    }
}
