//! The cryptography behind every TLS connection, and the authorities that it trusts.

use std::sync::{Arc, LazyLock};

use p521::ecdsa::signature::hazmat::PrehashVerifier;
use p521::ecdsa::{Signature, VerifyingKey};
use ring::digest;
use rustls::crypto::{CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{
    AlgorithmIdentifier, CertificateDer, InvalidSignature, SignatureVerificationAlgorithm, alg_id,
};
use rustls::{ClientConfig, RootCertStore, SignatureScheme};

/// Returns the one TLS provider: ring, with P-521 signatures added.
pub(super) fn provider() -> CryptoProvider {
    // rustls needs `'static` lists, so they are built and leaked only once.
    static ALGORITHMS: LazyLock<WebPkiSupportedAlgorithms> =
        LazyLock::new(|| with_p521(ring_provider().signature_verification_algorithms));
    CryptoProvider {
        signature_verification_algorithms: *ALGORITHMS,
        ..ring_provider()
    }
}

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but rumqttc builds it in any case, and \
              aws-lc beside it is slow to build"
)]
fn ring_provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// Returns Mozilla's root certificates, which are built in, together with the host's own.
pub fn usual_roots() -> RootCertStore {
    let mut roots = RootCertStore {
        roots: webpki_roots::TLS_SERVER_ROOTS.to_vec(),
    };
    // A small host may have none, and a large one may have some that cannot be used.
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    roots
}

/// Leaves out the byte-order mark with which Windows may save a PEM file.
pub(super) fn without_byte_order_mark(pem: &[u8]) -> &[u8] {
    pem.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(pem)
}

pub(super) fn certificates_in(pem: &[u8]) -> impl Iterator<Item = CertificateDer<'static>> {
    CertificateDer::pem_slice_iter(without_byte_order_mark(pem)).flatten()
}

/// Returns the root certificates in the content of a PEM file.
pub fn roots_in(pem: &[u8]) -> Result<RootCertStore, String> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates_in(pem));
    if roots.is_empty() {
        return Err("it holds no certificate in the PEM format".into());
    }
    Ok(roots)
}

/// Returns the settings for a client that trusts `roots`.
pub fn client_config(roots: RootCertStore) -> Result<ClientConfig, String> {
    let builder = ClientConfig::builder_with_provider(Arc::new(provider()));
    let builder = builder
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}

/// Adds P-521 to the algorithms for certificates (`all`) and for handshakes (`mapping`).
fn with_p521(algorithms: WebPkiSupportedAlgorithms) -> WebPkiSupportedAlgorithms {
    let mut all = algorithms.all.to_vec();
    all.extend_from_slice(&[&P521_SHA256, &P521_SHA384, &P521_SHA512]);

    // In TLS 1.2 a scheme fixes the hash but not the curve. TLS 1.3 uses only a scheme's first
    // algorithm, so P-521 goes after the scheme's own curve.
    let mut mapping = Vec::new();
    for &(scheme, verifiers) in algorithms.mapping {
        let mut verifiers = verifiers.to_vec();
        match scheme {
            SignatureScheme::ECDSA_NISTP256_SHA256 => verifiers.push(&P521_SHA256),
            SignatureScheme::ECDSA_NISTP384_SHA384 => verifiers.push(&P521_SHA384),
            _ => {}
        }
        mapping.push((scheme, &*verifiers.leak()));
    }
    // The server reads this list as our order of preference. This scheme comes last, because ring
    // cannot verify SHA-512 from a TLS 1.2 server with a P-256 or P-384 key.
    static P521_ONLY: &[&dyn SignatureVerificationAlgorithm] = &[&P521_SHA512];
    mapping.push((SignatureScheme::ECDSA_NISTP521_SHA512, P521_ONLY));

    WebPkiSupportedAlgorithms {
        all: all.leak(),
        mapping: mapping.leak(),
    }
}

/// Verifies ECDSA signatures that a P-521 key made with one hash function.
#[derive(Debug)]
struct EcdsaP521 {
    hash: &'static digest::Algorithm,
    signature_id: AlgorithmIdentifier,
}

static P521_SHA256: EcdsaP521 = EcdsaP521 {
    hash: &digest::SHA256,
    signature_id: alg_id::ECDSA_SHA256,
};

static P521_SHA384: EcdsaP521 = EcdsaP521 {
    hash: &digest::SHA384,
    signature_id: alg_id::ECDSA_SHA384,
};

static P521_SHA512: EcdsaP521 = EcdsaP521 {
    hash: &digest::SHA512,
    signature_id: alg_id::ECDSA_SHA512,
};

impl SignatureVerificationAlgorithm for EcdsaP521 {
    fn verify_signature(
        &self,
        public_key: &[u8],
        message: &[u8],
        signature: &[u8],
    ) -> Result<(), InvalidSignature> {
        // RFC 5480, section 2.2, allows only compressed (2, 3) and uncompressed (4) keys.
        if !matches!(public_key.first(), Some(2..=4)) {
            return Err(InvalidSignature);
        }
        let key = VerifyingKey::from_sec1_bytes(public_key).map_err(|_| InvalidSignature)?;
        let signature = Signature::from_der(signature).map_err(|_| InvalidSignature)?;
        key.verify_prehash(digest::digest(self.hash, message).as_ref(), &signature)
            .map_err(|_| InvalidSignature)
    }

    fn public_key_alg_id(&self) -> AlgorithmIdentifier {
        alg_id::ECDSA_P521
    }

    fn signature_alg_id(&self) -> AlgorithmIdentifier {
        self.signature_id
    }
}
