//! The cryptography behind every TLS connection.

use rustls::crypto::CryptoProvider;

/// Returns the one TLS provider, ring.
#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but rumqttc builds it in any case, and \
              aws-lc beside it is slow to build"
)]
pub fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// Makes [`provider`] the process's default. Call it before any connection that may use TLS:
/// ureq, and rumqttc with a `ca_file`, take the default.
pub fn install_provider() {
    // Every call but the first fails, because the default is already set.
    _ = provider().install_default();
}
