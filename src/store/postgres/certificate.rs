//! The check of the server's certificate, with libpq's meaning of `sslmode`.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;
use x509_cert::der::{Decode, Encode};
use x509_cert::spki::SubjectPublicKeyInfoOwned;

use crate::tls::provider;

/// Without `roots`, any certificate is taken whose key the server proves to have.
pub fn connector(
    roots: Option<RootCertStore>,
    checks_name: bool,
) -> Result<MakeRustlsConnect, rustls::Error> {
    let provider = provider();
    let verifier = Verifier { roots, checks_name, algorithms: provider.signature_verification_algorithms };
    let builder =
        ClientConfig::builder_with_provider(provider.into()).with_safe_default_protocol_versions()?;
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    Ok(MakeRustlsConnect::new(builder.with_no_client_auth()))
}

/// What to do about a failed handshake. `psql` may have no trouble with the same server.
pub fn remedy(error: &rustls::Error) -> &'static str {
    use CertificateError::{Expired, ExpiredContext, NotValidForName, NotValidForNameContext, UnknownIssuer};
    // rustls passes some of webpki's errors on without a type of its own.
    let is = |name| format!("{error:?}").contains(name);
    match error {
        _ if is("UnsupportedCertVersion") => {
            "The server's certificate is X.509 version 1, which the gateway cannot check against an authority. \
             Sign it again with an extension such as subjectAltName=DNS:<host> (openssl x509 -req -extfile), \
             or use sslmode=require without sslrootcert, which only encrypts"
        }
        _ if is("CaUsedAsEndEntity") => {
            "The server's certificate is marked as an authority's, as `openssl req -x509` does by default. \
             Make it again with -addext basicConstraints=CA:FALSE"
        }
        rustls::Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }) => {
            "The host must be in the certificate's subjectAltName, since the common name is not read. \
             Add it there, or use sslmode=verify-ca"
        }
        rustls::Error::InvalidCertificate(UnknownIssuer | CertificateError::BadSignature) => {
            "Give the authority that signed it as sslrootcert"
        }
        rustls::Error::InvalidCertificate(Expired | ExpiredContext { .. }) => {
            "Renew the server's certificate"
        }
        _ => {
            "The gateway needs TLS 1.2 or later, and a key that is RSA of 2048 bits or more, P-256, P-384 or Ed25519. \
             It does not fall back to clear text unless the URL says sslmode=disable"
        }
    }
}

/// rustls checks all or nothing, and `sslmode` has steps between.
#[derive(Debug)]
struct Verifier {
    roots: Option<RootCertStore>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if let Some(roots) = &self.roots {
            let parsed = ParsedCertificate::try_from(certificate)?;
            verify_server_cert_signed_by_trust_anchor(
                &parsed,
                roots,
                intermediates,
                now,
                self.algorithms.all,
            )?;
            if self.checks_name {
                verify_server_name(&parsed, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let Some(key) = key_of_version_1(certificate) else {
            return crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms);
        };
        let of_scheme = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signature.scheme);
        let is_signed = of_scheme.flat_map(|(_, algorithms)| *algorithms).any(|algorithm| {
            algorithm
                .verify_signature(key.subject_public_key.raw_bytes(), message, signature.signature())
                .is_ok()
        });
        is_signed.then(HandshakeSignatureValid::assertion).ok_or(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let Some(key) = key_of_version_1(certificate) else {
            return crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms);
        };
        let key = key.to_der().map_err(|_| CertificateError::BadEncoding)?;
        crypto::verify_tls13_signature_with_raw_key(message, &key.into(), signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// rustls reads only version 3, but PostgreSQL's manual makes certificates of version 1.
fn key_of_version_1(certificate: &CertificateDer) -> Option<SubjectPublicKeyInfoOwned> {
    let signed = x509_cert::Certificate::from_der(certificate).ok()?.tbs_certificate;
    (signed.version == x509_cert::Version::V1).then_some(signed.subject_public_key_info)
}
