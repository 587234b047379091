//! libpq's levels of TLS: encryption alone, a trusted issuer too, and the host's name too.
//!
//! The rules of the web reject what PostgreSQL's manual has people make: X.509 version 1, a name only in the common
//! name, and a self-signed authority as the server's own certificate. So those are checked here.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, SignatureVerificationAlgorithm, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;
use x509_cert::Certificate;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::{Decode, Encode, EncodeValue};
use x509_cert::ext::pkix::SubjectAltName;
use x509_cert::ext::pkix::name::GeneralName;

use super::conninfo::{Conninfo, in_home};
use crate::base::{Error, Result};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

pub fn mode(settings: &Conninfo) -> Result<Mode> {
    let modes = [
        ("prefer", Mode::Prefer),
        ("disable", Mode::Disable),
        ("allow", Mode::Allow),
        ("require", Mode::Require),
        ("verify-ca", Mode::VerifyCa),
        ("verify-full", Mode::VerifyFull),
    ];
    match (settings.get("sslrootcert"), settings.get("sslmode")) {
        (Some("system"), None | Some("verify-full")) => Ok(Mode::VerifyFull),
        (Some("system"), _) => Err(Error::input("sslrootcert=system goes only with sslmode=verify-full")
            .hint("the system's authorities sign certificates for anyone, so the name must be checked too")),
        _ => settings.choice("sslmode", &modes),
    }
}

fn fault(cause: impl std::fmt::Display) -> Error {
    Error::input(format!("cannot set up TLS for PostgreSQL: {cause}"))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let read = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    read.map_err(|cause| fault(format_args!("{}: {cause}", path.display())))
}

/// `None` if any issuer will do.
fn authorities(settings: &Conninfo, mode: Mode) -> Result<Option<Vec<CertificateDer<'static>>>> {
    let named = settings.get("sslrootcert").map(PathBuf::from).or_else(|| in_home(".postgresql/root.crt"));
    match named {
        Some(path) if path.as_os_str() == "system" => Ok(Some(rustls_native_certs::load_native_certs().certs)),
        Some(path) if mode >= Mode::Require || path.exists() => {
            if in_home(".postgresql/root.crl").is_some() {
                return Err(Error::unsupported("the revocation list ~/.postgresql/root.crl"));
            }
            certificates(&path).map(Some)
        }
        None if mode >= Mode::VerifyCa => Err(fault("there is no root certificate in ~/.postgresql/root.crt").hint(
            "name its file with sslrootcert, or trust the system's with sslrootcert=system and sslmode=verify-full",
        )),
        _ => Ok(None),
    }
}

pub fn connector(settings: &Conninfo, mode: Mode) -> Result<MakeRustlsConnect> {
    #[allow(deprecated, reason = "the other provider of rustls can need cmake to build")]
    let provider = crypto::ring::default_provider();
    let verifier = Verifier {
        authorities: if mode == Mode::Disable { None } else { authorities(settings, mode)? },
        checks_name: mode == Mode::VerifyFull,
        algorithms: provider.signature_verification_algorithms,
    };
    let (both, newest) = (rustls::ALL_VERSIONS, &[&rustls::version::TLS13][..]);
    let versions = [("TLSv1.2", both), ("TLSv1", both), ("TLSv1.1", both), ("TLSv1.3", newest)];
    let builder = rustls::ClientConfig::builder_with_provider(provider.into())
        .with_protocol_versions(settings.choice("ssl_min_protocol_version", &versions)?)
        .map_err(fault)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let file = |keyword, default| settings.get(keyword).map(PathBuf::from).or_else(|| in_home(default));
    let mut config = match file("sslcert", ".postgresql/postgresql.crt").filter(|_| mode != Mode::Disable) {
        Some(certificate) => {
            let key = file("sslkey", ".postgresql/postgresql.key")
                .ok_or_else(|| fault("the client's certificate has no sslkey"))?;
            let key = PrivateKeyDer::from_pem_file(key).map_err(fault)?;
            builder.with_client_auth_cert(certificates(&certificate)?, key).map_err(fault)?
        }
        None => builder.with_no_client_auth(),
    };
    config.enable_sni = settings.choice("sslsni", &[("1", true), ("0", false)])?;
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok(MakeRustlsConnect::new(config))
}

#[derive(Debug)]
struct Verifier {
    authorities: Option<Vec<CertificateDer<'static>>>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

fn parsed(certificate: &CertificateDer) -> Result<Certificate, rustls::Error> {
    Certificate::from_der(certificate).map_err(|_| CertificateError::BadEncoding.into())
}

/// The content of a DER value, which is how rustls names algorithms.
fn content(value: &impl EncodeValue) -> Vec<u8> {
    let mut bytes = Vec::new();
    value.encode_value(&mut bytes).map_or(Vec::new(), |()| bytes)
}

fn is_signed(
    algorithm: &dyn SignatureVerificationAlgorithm,
    signer: &Certificate,
    message: &[u8],
    signature: &[u8],
) -> bool {
    let key = &signer.tbs_certificate.subject_public_key_info;
    *algorithm.public_key_alg_id() == content(&key.algorithm)
        && algorithm.verify_signature(key.subject_public_key.raw_bytes(), message, signature).is_ok()
}

/// The common name counts only if no alternative name is of the host's kind.
fn has_name(certificate: &Certificate, host: &str) -> bool {
    let address = host.parse().ok().map(|address| match address {
        IpAddr::V4(own) => own.octets().to_vec(),
        IpAddr::V6(own) => own.octets().to_vec(),
    });
    let matches = |name: &[u8]| match (name.strip_prefix(b"*."), host.split_once('.')) {
        (Some(domain), Some((_, own))) => domain.eq_ignore_ascii_case(own.as_bytes()),
        _ => name.eq_ignore_ascii_case(host.as_bytes()),
    };
    let Ok(alternatives) = certificate.tbs_certificate.get::<SubjectAltName>() else { return false };
    let mut has_kind = false;
    for alternative in alternatives.iter().flat_map(|(_, names)| &names.0) {
        match alternative {
            GeneralName::DnsName(name) if matches(name.as_bytes()) => return true,
            GeneralName::IpAddress(own) if Some(own.as_bytes()) == address.as_deref() => return true,
            GeneralName::DnsName(_) => has_kind |= address.is_none(),
            GeneralName::IpAddress(_) => has_kind |= address.is_some(),
            _ => {}
        }
    }
    let mut attributes = certificate.tbs_certificate.subject.0.iter().flat_map(|part| part.0.iter());
    !has_kind
        && attributes.find(|attribute| attribute.oid == COMMON_NAME).is_some_and(|name| matches(name.value.value()))
}

impl Verifier {
    /// A certificate in date that is trusted itself, or is of version 1 and signed by one that is.
    fn is_plainly_trusted(&self, certificate: &Certificate, authorities: &[CertificateDer], now: UnixTime) -> bool {
        let is_in_date = |own: &Certificate| {
            let validity = own.tbs_certificate.validity;
            (validity.not_before.to_unix_duration().as_secs()..=validity.not_after.to_unix_duration().as_secs())
                .contains(&now.as_secs())
        };
        let body = certificate.tbs_certificate.to_der().unwrap_or_default();
        let has_signed = |authority: &Certificate| {
            let mut algorithms = self
                .algorithms
                .all
                .iter()
                .filter(|own| *own.signature_alg_id() == content(&certificate.signature_algorithm));
            certificate.tbs_certificate.version == x509_cert::Version::V1
                && authority.tbs_certificate.subject == certificate.tbs_certificate.issuer
                && algorithms
                    .any(|&algorithm| is_signed(algorithm, authority, &body, certificate.signature.raw_bytes()))
        };
        let mut authorities = authorities.iter().flat_map(parsed).filter(is_in_date);
        is_in_date(certificate) && authorities.any(|authority| authority == *certificate || has_signed(&authority))
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some(authorities) = &self.authorities else { return Ok(ServerCertVerified::assertion()) };
        let own = parsed(certificate)?;
        if !self.is_plainly_trusted(&own, authorities, now) {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(authorities.iter().cloned());
            let leaf = ParsedCertificate::try_from(certificate)?;
            rustls::client::verify_server_cert_signed_by_trust_anchor(&leaf, &roots, chain, now, self.algorithms.all)?;
        }
        match !self.checks_name || has_name(&own, &name.to_str()) {
            true => Ok(ServerCertVerified::assertion()),
            false => Err(CertificateError::NotValidForName.into()),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let signer = parsed(certificate)?;
        let mut algorithms = self.algorithms.mapping.iter().filter(|own| own.0 == signed.scheme).flat_map(|own| own.1);
        match algorithms.any(|&algorithm| is_signed(algorithm, &signer, message, signed.signature())) {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(CertificateError::BadSignature.into()),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let key = parsed(certificate)?.tbs_certificate.subject_public_key_info.to_der().unwrap_or_default();
        crypto::verify_tls13_signature_with_raw_key(message, &key.into(), signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
