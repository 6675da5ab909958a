//! The server's replies, and the headers that all of them carry.

use std::fmt::Display;

use axum::response::{IntoResponse, Response};
use http::StatusCode;
use http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, RETRY_AFTER,
    WWW_AUTHENTICATE, X_CONTENT_TYPE_OPTIONS,
};
use serde_json::{Value as Json, json};

use crate::base::problem::{Problem, ProblemKind};

pub const JSON: &str = "application/json";
pub const CSV: &str = "text/csv; charset=utf-8";
pub const HTML: &str = "text/html; charset=utf-8";
const SECURITY_POLICY: &str = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; \
                               base-uri 'none'; form-action 'self'; object-src 'none'";

/// Returns the media type for the ending of a file's name.
pub fn content_type_of(name: &str) -> &'static str {
    match name
        .rsplit('.')
        .next()
        .unwrap_or_default()
        .to_ascii_lowercase()
        .as_str()
    {
        "html" | "htm" => HTML,
        "css" => "text/css; charset=utf-8",
        "js" | "mjs" => "text/javascript; charset=utf-8",
        "json" => JSON,
        "txt" => "text/plain; charset=utf-8",
        "svg" => "image/svg+xml",
        "png" => "image/png",
        "jpg" | "jpeg" => "image/jpeg",
        "gif" => "image/gif",
        "webp" => "image/webp",
        "bmp" => "image/bmp",
        "ico" => "image/x-icon",
        "woff2" => "font/woff2",
        "mp3" => "audio/mpeg",
        "wav" => "audio/wav",
        "mp4" => "video/mp4",
        "webm" => "video/webm",
        "pdf" => "application/pdf",
        _ => "application/octet-stream",
    }
}

/// A whole reply to an HTTP request.
#[derive(Clone)]
pub struct Reply {
    pub(super) status: StatusCode,
    content_type: &'static str,
    pub(super) body: Vec<u8>,
}

impl Reply {
    pub(super) fn ok(content_type: &'static str, body: impl Into<Vec<u8>>) -> Self {
        Self {
            status: StatusCode::OK,
            content_type,
            body: body.into(),
        }
    }

    pub(super) fn json(value: &Json) -> Self {
        Self::ok(JSON, format!("{value}\n"))
    }

    pub(super) fn error(status: StatusCode, message: impl Display) -> Self {
        Self {
            status,
            ..Self::json(&json!({ "error": message.to_string() }))
        }
    }

    pub(super) fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    /// Returns what state.db holds for an idempotency key. Only the body is stored, which is enough
    /// because the only failure that is ever stored is a handler's.
    pub(super) fn stored_form(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// Rebuilds a reply from its [`Self::stored_form`].
    pub(super) fn from_stored(body: String) -> Self {
        let is_failure =
            serde_json::from_str::<Json>(&body).is_ok_and(|json| json.get("error").is_some());
        let mut reply = Self::ok(JSON, body);
        if is_failure {
            reply.status = StatusCode::INTERNAL_SERVER_ERROR;
        }
        reply
    }
}

impl From<Problem> for Reply {
    fn from(problem: Problem) -> Self {
        let status = match problem.kind {
            ProblemKind::BadRequest => StatusCode::BAD_REQUEST,
            ProblemKind::NotFound => StatusCode::NOT_FOUND,
            ProblemKind::Storage => StatusCode::INSUFFICIENT_STORAGE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self::error(status, problem)
    }
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        let headers = [
            (CONTENT_TYPE, self.content_type),
            (CACHE_CONTROL, "no-store"),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (CONTENT_SECURITY_POLICY, SECURITY_POLICY),
            (REFERRER_POLICY, "same-origin"),
        ];
        let status_header = match self.status {
            StatusCode::UNAUTHORIZED => Some([(WWW_AUTHENTICATE, "Bearer")]),
            StatusCode::TOO_MANY_REQUESTS => Some([(RETRY_AFTER, "1")]),
            _ => None,
        };
        (self.status, headers, status_header, self.body).into_response()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stored_reply_is_a_failure_only_if_it_has_an_error_of_its_own() {
        for (body, status) in [
            (r#"{"error":"main.lua:1: no"}"#, 500),
            (r#"{ "error": "main.lua:1: no" }"#, 500),
            (
                r#"{"ok":true,"result":{"error":"a handler's own word"}}"#,
                200,
            ),
        ] {
            assert_eq!(Reply::from_stored(body.into()).status, status, "{body}");
        }
    }
}
