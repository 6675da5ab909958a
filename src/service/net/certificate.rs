//! The HTTP server's own certificate. It is read again when its files change, so that a renewal
//! needs no restart.

use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::{verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, ServerConfig,
    SignatureScheme,
};

use super::tls::{certificates_in, provider, without_byte_order_mark};
use crate::base::problem::{Place, Problem, ProblemKind};
use crate::base::sync::lock;
use crate::site::{SITE_FILE, Site, TlsFiles};

fn read_pem(key: &str, path: &Path) -> Result<Vec<u8>, String> {
    fs::read(path).map_err(|error| format!("{key}: cannot read {}: {error}", path.display()))
}

fn chain_in(pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, String> {
    let chain: Vec<_> = certificates_in(pem).collect();
    if chain.is_empty() {
        return Err("certificate: the file holds no certificate in the PEM format".into());
    }
    Ok(chain)
}

/// The content of the two files.
type Pems = [Vec<u8>; 2];

fn read_both(files: &TlsFiles, folder: &Path) -> Result<Pems, String> {
    let certificate = read_pem("certificate", &folder.join(&files.certificate))?;
    Ok([certificate, read_pem("key", &folder.join(&files.key))?])
}

fn server_config([certificate, key]: &Pems) -> Result<ServerConfig, String> {
    let chain = chain_in(certificate)?;
    let key = PrivateKeyDer::from_pem_slice(without_byte_order_mark(key)).map_err(
        |_| "key: the file holds no private key in the PEM format, or one with a password",
    )?;
    ServerConfig::builder_with_provider(Arc::new(provider()))
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
        .map_err(|error| match error {
            Error::InconsistentKeys(_) => "key: it does not belong to the certificate".into(),
            other => format!("certificate and key cannot be used: {other}"),
        })
}

/// Fails if the certificate has expired. rustls looks at the dates before it looks for an issuer,
/// so it needs no authority for this.
fn check_expiry(certificate: &CertificateDer) -> Result<(), String> {
    let algorithms = provider().signature_verification_algorithms.all;
    let verdict = ParsedCertificate::try_from(certificate).and_then(|parsed| {
        let roots = RootCertStore::empty();
        verify_server_cert_signed_by_trust_anchor(&parsed, &roots, &[], UnixTime::now(), algorithms)
    });
    match verdict {
        Err(Error::InvalidCertificate(CertificateError::ExpiredContext { .. })) => {
            Err("certificate: it has expired, so browsers will refuse it; renew it".into())
        }
        _ => Ok(()),
    }
}

/// Checks that the site's server could use its files, if it has any. A relative path starts in
/// `folder`.
pub fn check(site: &Site, folder: &Path) -> Result<(), Problem> {
    let Some(files) = site
        .services
        .http
        .as_ref()
        .and_then(|http| http.tls.as_ref())
    else {
        return Ok(());
    };
    ServerCertificate::default()
        .renew(files, folder)
        .map_err(|cause| {
            Problem::new(
                Place::file(SITE_FILE),
                ProblemKind::Settings,
                format!("[http] {cause}"),
            )
        })
}

/// The last certificate that could be used.
#[derive(Default)]
pub struct ServerCertificate(Mutex<Option<(Pems, Arc<ServerConfig>)>>);

impl ServerCertificate {
    /// Takes up the files if they have changed. If they cannot be used, the last good certificate
    /// stays. An expired certificate is used, but is reported as an error.
    pub fn renew(&self, files: &TlsFiles, folder: &Path) -> Result<(), String> {
        let pems = read_both(files, folder)?;
        let mut current = lock(&self.0);
        if current.as_ref().is_none_or(|(old, _)| *old != pems) {
            let config = Arc::new(server_config(&pems)?);
            *current = Some((pems.clone(), config));
        }
        check_expiry(&chain_in(&pems[0])?[0])
    }

    pub fn config(&self) -> Option<Arc<ServerConfig>> {
        lock(&self.0).as_ref().map(|(_, config)| config.clone())
    }
}

/// Returns the settings for a client that trusts only the site's own certificate, whatever name
/// that has. With them, `status` reaches the engine on loopback.
pub fn pinned_client(files: &TlsFiles, folder: &Path) -> Result<ClientConfig, String> {
    let mut chain = chain_in(&read_pem("certificate", &folder.join(&files.certificate))?)?;
    let builder = ClientConfig::builder_with_provider(Arc::new(provider()))
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?;
    let verifier = Arc::new(PinnedCertificate(chain.swap_remove(0)));
    Ok(builder
        .dangerous()
        .with_custom_certificate_verifier(verifier)
        .with_no_client_auth())
}

#[derive(Debug)]
struct PinnedCertificate(CertificateDer<'static>);

impl ServerCertVerifier for PinnedCertificate {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match *certificate == self.0 {
            true => Ok(ServerCertVerified::assertion()),
            false => Err(CertificateError::UnknownIssuer.into()),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(
            message,
            certificate,
            signature,
            &provider().signature_verification_algorithms,
        )
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(
            message,
            certificate,
            signature,
            &provider().signature_verification_algorithms,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        provider()
            .signature_verification_algorithms
            .supported_schemes()
    }
}
