//! Certificates and private keys from PEM files. No error repeats what a file holds, since that may be a key.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::crypto::ring::kx_group;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;

#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    #[error("cannot read {0:?}: {1}")]
    Unreadable(PathBuf, io::Error),
    #[error("{0:?} must hold {1} in PEM form")]
    Lacks(PathBuf, &'static str),
    #[error("{0:?} cannot be used: {1}")]
    Unusable(PathBuf, String),
    #[error("the key in {key:?} is not that of the first certificate in {certificate:?}")]
    Mismatch { certificate: PathBuf, key: PathBuf },
}

#[expect(deprecated, reason = "ring has no post-quantum key exchange, which PCEPS does not ask for")]
pub fn provider() -> Arc<CryptoProvider> {
    // The default order has P-384 first, which is many times slower, and costs most clients a second ClientHello.
    let kx_groups = vec![kx_group::X25519, kx_group::SECP256R1, kx_group::SECP384R1];
    Arc::new(CryptoProvider { kx_groups, ..rustls::crypto::ring::default_provider() })
}

/// A certificate, followed by any intermediate ones, and the key that belongs to it.
pub fn load_identity(certificate: &Path, key: &Path) -> Result<CertifiedKey, LoadError> {
    let chain = load_certificates(certificate)?;
    let der = PrivateKeyDer::from_pem_slice(&read(key)?);
    let der = der.map_err(|_| LoadError::Lacks(key.into(), "an unencrypted private key"))?;
    let signer = provider().key_provider.load_private_key(der);
    let identity = CertifiedKey::new(chain, signer.map_err(|why| LoadError::Unusable(key.into(), why.to_string()))?);
    match identity.keys_match() {
        Ok(()) => Ok(identity),
        Err(rustls::Error::InconsistentKeys(_)) => {
            Err(LoadError::Mismatch { certificate: certificate.into(), key: key.into() })
        }
        Err(why) => Err(LoadError::Unusable(certificate.into(), why.to_string())),
    }
}

pub fn load_certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>, LoadError> {
    load_all(file, "one or more certificates")
}

pub(super) fn load_all<T: PemObject>(file: &Path, what: &'static str) -> Result<Vec<T>, LoadError> {
    let all: Result<Vec<_>, _> = T::pem_slice_iter(&read(file)?).collect();
    all.ok().filter(|all| !all.is_empty()).ok_or_else(|| LoadError::Lacks(file.into(), what))
}

fn read(file: &Path) -> Result<Vec<u8>, LoadError> {
    let bytes = crate::read_settings_file(file).map_err(|error| LoadError::Unreadable(file.into(), error))?;
    // The comments around PEM may be in any code page.
    Ok(signalbox_topology::decode(&bytes).map(|text| text.as_bytes().to_vec()).unwrap_or(bytes))
}
