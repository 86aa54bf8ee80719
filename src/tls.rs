//! What every use of TLS shares: the cryptography, and files of certificates and keys.

use std::path::Path;

use rustls::RootCertStore;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

const SPLIT_PKCS12: &str = "it is a PKCS #12 file (.p12). Take the certificate out with `openssl pkcs12 -clcerts -nokeys`, \
    and the key with `openssl pkcs12 -nocerts -nodes`";

#[expect(deprecated, reason = "ring has no post-quantum key exchange, but it builds with a C compiler alone")]
pub fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// At least one. The file holds PEM, DER, or several of either that were joined with `cat`.
pub fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let bytes = std::fs::read(file).map_err(|error| error.to_string());
    bytes
        .and_then(|bytes| parse_certificates(&bytes))
        .map_err(|cause| format!("cannot read certificates from {}: {cause}", file.display()))
}

pub fn private_key(file: &Path) -> Result<PrivateKeyDer<'static>, String> {
    let parse = |bytes: Vec<u8>| match is_pkcs12(&bytes) {
        true => Err(SPLIT_PKCS12.to_owned()),
        false => PrivateKeyDer::from_pem_slice(&bytes).map_err(|error| error.to_string()),
    };
    let key = std::fs::read(file).map_err(|error| error.to_string()).and_then(parse);
    key.map_err(|cause| format!("cannot read an unencrypted PEM key from {}: {cause}", file.display()))
}

fn parse_certificates(mut bytes: &[u8]) -> Result<Vec<CertificateDer<'static>>, String> {
    if is_pkcs12(bytes) {
        return Err(SPLIT_PKCS12.into());
    }
    let mut found = Vec::new();
    loop {
        // A certificate's DER starts with these two bytes, and no UTF-8 text has them side by side.
        let der_start = bytes.windows(2).position(|pair| matches!(pair, [0x30, 0x81 | 0x82]));
        let (text, rest) = bytes.split_at(der_start.unwrap_or(bytes.len()));
        for certificate in CertificateDer::pem_slice_iter(text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(text))
        {
            found.push(certificate.map_err(|error| format!("its PEM is damaged: {error}"))?);
        }
        let length = match *rest {
            [] if found.is_empty() => return Err("it holds no certificate in PEM or DER".into()),
            [] => return Ok(found),
            [_, 0x81, length, ..] => 3 + usize::from(length),
            [_, _, high, low, ..] => 4 + usize::from(u16::from_be_bytes([high, low])),
            _ => usize::MAX,
        };
        let (der, after) = rest.split_at_checked(length).ok_or("its DER is cut short")?;
        let certificate = CertificateDer::from(der.to_vec());
        // Unlike PEM, DER has no label to tell a certificate from a key or a revocation list.
        RootCertStore::empty().add(certificate.clone()).map_err(|_| "it holds DER that is no certificate")?;
        found.push(certificate);
        bytes = after;
    }
}

/// Such a file starts with its version, 3.
fn is_pkcs12(bytes: &[u8]) -> bool {
    matches!(bytes, [0x30, 0x82, _, _, 2, 1, 3, ..] | [0x30, 0x80, 2, 1, 3, ..])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn certificates_are_read_as_they_were_handed_out_or_joined() {
        let [a, b] = ["a", "b"].map(|name| rcgen::generate_simple_self_signed([name.to_owned()]).unwrap());
        let (der, pem) = ([a.cert.der(), b.cert.der()], [a.cert.pem(), b.cert.pem()]);
        let from_windows = format!("\u{feff}{}", pem.concat().replace('\n', "\r\n"));
        for file in [
            [&der[0][..], der[1]].concat(),
            [&der[0][..], pem[1].as_bytes()].concat(),
            [pem[0].as_bytes(), der[1], b"\n"].concat(),
            from_windows.into_bytes(),
        ] {
            assert!(parse_certificates(&file).unwrap().iter().eq(der));
        }
        for (file, cause) in [
            (&der[0][..der[0].len() - 1], "cut short"),
            (&[0x30, 0x82], "cut short"),
            (&a.signing_key.serialize_der(), "no certificate"),
            (b"<html>Not found</html>", "no certificate"),
            (&[0x30, 0x82, 9, 9, 2, 1, 3], "openssl pkcs12"),
        ] {
            assert!(parse_certificates(file).unwrap_err().contains(cause), "{cause}");
        }
    }
}
