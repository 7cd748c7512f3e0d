//! Our certificate, and what a peer's must show to speak for the address that it comes from.

use std::fmt;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ipnet::IpNet;
use rustls::client::danger::HandshakeSignatureValid;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, DnsName, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{NoServerSessionStorage, ParsedCertificate, WebPkiClientVerifier};
use rustls::sign::SingleCertAndKey;
use rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, Error, OtherError, RootCertStore, ServerConfig,
    SignatureScheme,
};
use serde::Deserialize;

use super::pem::{self, LoadError};

#[derive(Clone, Copy)]
pub struct Files<'a> {
    pub certificate: &'a Path,
    pub key: &'a Path,
    pub authorities: Option<&'a Path>,
    pub revocations: Option<&'a Path>,
}

/// What a peer's certificate must be.
#[derive(Clone, Debug, Default)]
pub enum Proof {
    /// From a trusted authority, for the peer's source address.
    #[default]
    Address,
    /// From a trusted authority, for this name.
    Name(Name),
    /// One of these, whoever issued it.
    Fingerprints(Arc<[Fingerprint]>),
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Name(DnsName<'static>);

/// The SHA-256 of a certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Fingerprint([u8; 32]);

/// All that handshakes need. A reload makes a new one.
pub struct Pceps {
    provider: Arc<CryptoProvider>,
    identity: Arc<SingleCertAndKey>,
    authorities: Option<Arc<dyn ClientCertVerifier>>,
    peers: Vec<(IpNet, Proof)>,
}

/// Judges one connection's certificate inside the handshake, so that a peer that fails is told by an alert.
#[derive(Debug)]
pub(super) struct Examiner {
    provider: Arc<CryptoProvider>,
    authorities: Option<Arc<dyn ClientCertVerifier>>,
    address: IpAddr,
    proof: Proof,
}

#[derive(Debug, thiserror::Error)]
#[error("the certificate's fingerprint, {0}, is not one of this peer's")]
pub(super) struct UnlistedFingerprint(Fingerprint);

impl Pceps {
    /// Of `peers`, the longest prefix that holds an address applies to it.
    pub fn load(files: Files<'_>, peers: Vec<(IpNet, Proof)>) -> Result<Self, LoadError> {
        let identity = Arc::new(pem::load_identity(files.certificate, files.key)?.into());
        let authorities = files.authorities.map(|file| load_authorities(file, files.revocations)).transpose()?;
        Ok(Self { provider: pem::provider(), identity, authorities, peers })
    }

    pub(super) fn terms_for(&self, address: IpAddr) -> Result<(ServerConfig, Arc<Examiner>), Error> {
        let matching = self.peers.iter().filter(|(prefix, _)| prefix.contains(&address));
        let proof = matching.max_by_key(|(prefix, _)| prefix.prefix_len()).map(|(_, proof)| proof.clone());
        let (provider, authorities) = (self.provider.clone(), self.authorities.clone());
        let examiner = Arc::new(Examiner { provider, authorities, address, proof: proof.unwrap_or_default() });
        let mut config = ServerConfig::builder_with_provider(self.provider.clone())
            .with_protocol_versions(&[&rustls::version::TLS13, &rustls::version::TLS12])?
            .with_client_cert_verifier(examiner.clone())
            .with_cert_resolver(self.identity.clone());
        // Without resumption there is no early data, and every connection has its certificate judged afresh.
        config.session_storage = Arc::new(NoServerSessionStorage {});
        config.send_tls13_tickets = 0;
        Ok((config, examiner))
    }
}

fn load_authorities(file: &Path, revocations: Option<&Path>) -> Result<Arc<dyn ClientCertVerifier>, LoadError> {
    let unusable = |file: &Path, why: &dyn fmt::Display| LoadError::Unusable(PathBuf::from(file), why.to_string());
    let mut roots = RootCertStore::empty();
    for certificate in pem::load_certificates(file)? {
        roots.add(certificate).map_err(|why| unusable(file, &why))?;
    }
    let load = |file| pem::load_all::<CertificateRevocationListDer<'_>>(file, "one or more revocation lists");
    WebPkiClientVerifier::builder_with_provider(roots.into(), pem::provider())
        .with_crls(revocations.map(load).transpose()?.unwrap_or_default())
        .only_check_end_entity_revocation()
        .build()
        .map_err(|why| unusable(revocations.unwrap_or(file), &why))
}

impl Examiner {
    /// What a peer that has passed has proved to be.
    pub(super) fn identity(&self) -> String {
        match &self.proof {
            Proof::Address => format!("ip:{}", self.address),
            Proof::Name(name) => format!("dns:{}", name.0.as_ref()),
            Proof::Fingerprints(_) => "fingerprint".into(),
        }
    }
}

impl ClientCertVerifier for Examiner {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        match (&self.authorities, &self.proof) {
            (None, _) | (_, Proof::Fingerprints(_)) => &[],
            (Some(authorities), _) => authorities.root_hint_subjects(),
        }
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        let name = match &self.proof {
            Proof::Address => ServerName::from(self.address),
            Proof::Name(name) => ServerName::DnsName(name.0.borrow()),
            Proof::Fingerprints(listed) => {
                let shown = Fingerprint::of(certificate);
                let unlisted = || CertificateError::Other(OtherError(Arc::new(UnlistedFingerprint(shown)))).into();
                return listed.contains(&shown).then(ClientCertVerified::assertion).ok_or_else(unlisted);
            }
        };
        let authorities = self.authorities.as_ref().ok_or(CertificateError::UnknownIssuer)?;
        let verified = authorities.verify_client_cert(certificate, intermediates, now)?;
        rustls::client::verify_server_name(&ParsedCertificate::try_from(certificate)?, &name).map(|()| verified)
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        rustls::crypto::verify_tls12_signature(message, certificate, signature, algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        rustls::crypto::verify_tls13_signature(message, certificate, signature, algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}

impl TryFrom<String> for Name {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        DnsName::try_from(text).map(Self).map_err(|_| "expected a DNS name, such as r1.example.net")
    }
}

impl Fingerprint {
    pub(super) fn of(certificate: &CertificateDer<'_>) -> Self {
        let digest = ring::digest::digest(&ring::digest::SHA256, certificate);
        Self(digest.as_ref().try_into().expect("SHA-256 gives 32 bytes"))
    }
}

impl TryFrom<String> for Fingerprint {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let digits: Option<Vec<_>> = text.chars().filter(|&it| it != ':').map(|it| it.to_digit(16)).collect();
        let digits = digits.filter(|digits| digits.len() == 64);
        let digits = digits.ok_or("expected a SHA-256 fingerprint: 64 hex digits, with or without colons")?;
        Ok(Self(std::array::from_fn(|at| (digits[2 * at] << 4 | digits[2 * at + 1]) as u8)))
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}
