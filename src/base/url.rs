//! What has to be escaped in a part of a URL.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC};

/// All but the characters that RFC 3986 calls unreserved.
pub const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');
