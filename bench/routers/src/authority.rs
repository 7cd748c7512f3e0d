//! A throw-away certificate authority, for a PCE on loopback and its routers.

use std::sync::Arc;

use rcgen::{
    BasicConstraints, Certificate, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, KeyUsagePurpose,
};
use rustls::client::Resumption;
use rustls::crypto::CryptoProvider;
use rustls::crypto::ring::kx_group::X25519;
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::sign::{CertifiedKey, SigningKey, SingleCertAndKey};
use rustls::{ClientConfig, RootCertStore};
use signalbox_topology::NodeId;

use crate::Fleet;

/// All that it certifies share one key, which makes ten thousand certificates quick to issue.
pub struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
    key: KeyPair,
    signer: Arc<dyn SigningKey>,
    provider: Arc<CryptoProvider>,
}

pub struct Identity {
    certificate: Certificate,
    signer: Arc<dyn SigningKey>,
}

/// A router's certificate, and the authority that it trusts.
#[derive(Clone)]
pub struct TlsClient(pub(crate) Arc<ClientConfig>);

impl Authority {
    /// Names the [`Self::server_files`].
    pub const SERVER_CONFIG: &str =
        "[pcep.tls]\ncertificate_file = 'pce.pem'\nkey_file = 'pce.key'\nca_file = 'ca.pem'\n";

    pub fn new() -> anyhow::Result<Self> {
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, format!("Test authority {:x}", fastrand::u64(..)));
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        #[expect(deprecated, reason = "ring has no post-quantum key exchange, which PCEPS does not ask for")]
        let usual = rustls::crypto::ring::default_provider();
        let (provider, key) = (
            Arc::new(CryptoProvider { kx_groups: vec![X25519], ..usual }),
            KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?,
        );
        let signer = provider.key_provider.load_private_key(PrivatePkcs8KeyDer::from(key.serialize_der()).into())?;
        Ok(Self {
            issuer: CertifiedIssuer::self_signed(params, KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?)?,
            key,
            signer,
            provider,
        })
    }

    /// The name and text of each file that a PCE on 127.0.0.1 needs.
    pub fn server_files(&self) -> anyhow::Result<[(&'static str, String); 3]> {
        let certificate = self.issue("127.0.0.1")?.certificate.pem();
        Ok([("pce.pem", certificate), ("pce.key", self.key.serialize_pem()), ("ca.pem", self.issuer.pem())])
    }

    /// `name` is an address or a DNS name.
    pub fn issue(&self, name: &str) -> anyhow::Result<Identity> {
        let certificate = CertificateParams::new([name.into()])?.signed_by(&self.key, &self.issuer)?;
        Ok(Identity { certificate, signer: self.signer.clone() })
    }

    /// A router that trusts this authority, whoever issued its own certificate.
    pub fn client(&self, identity: &Identity) -> anyhow::Result<TlsClient> {
        let mut roots = RootCertStore::empty();
        roots.add(self.issuer.der().clone())?;
        let own = CertifiedKey::new(vec![identity.certificate.der().clone()], identity.signer.clone());
        let mut config = ClientConfig::builder_with_provider(self.provider.clone())
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots)
            .with_client_cert_resolver(Arc::new(SingleCertAndKey::from(own)));
        config.resumption = Resumption::disabled();
        Ok(TlsClient(Arc::new(config)))
    }

    /// Has each router speak PCEPS, with a certificate for its source address.
    pub fn enrol(&self, fleet: &mut Fleet, nodes: impl IntoIterator<Item = NodeId>) -> anyhow::Result<()> {
        for node in nodes {
            fleet.set_tls(node, Some(self.client(&self.issue(&fleet.source(node).to_string())?)?));
        }
        Ok(())
    }
}
