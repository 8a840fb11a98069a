//! Key derivation: HKDF (RFC 5869) and the counter mode of NIST SP 800-108.

use crate::{Error, Result, emit};
use hkdf::Hkdf;
use hmac::{EagerHash, Hmac, digest::common::KeySizeUser};
use kbkdf::{Counter, Kbkdf, Params};
use sha2::digest::{
    array::ArraySize,
    consts::{U32, U64},
};
use sha2::{Sha256, Sha384, Sha512};

/// One HKDF output and the `info` that it is expanded with.
pub type Expansion<'a> = (&'a [u8], &'a mut [u8]);

/// Extracts once with SHA-`bits` and fills both outputs; a committing suite needs two.
#[inline]
pub fn hkdf(bits: u32, key: &[u8], salt: &[u8], outputs: [Expansion; 2]) -> Result<usize> {
    match bits {
        256 => hkdf_with::<Sha256>(key, salt, outputs),
        384 => hkdf_with::<Sha384>(key, salt, outputs),
        512 => hkdf_with::<Sha512>(key, salt, outputs),
        _ => Err(Error::BadArgument),
    }
}

fn hkdf_with<H: EagerHash>(key: &[u8], salt: &[u8], outputs: [Expansion; 2]) -> Result<usize> {
    let extracted = Hkdf::<H>::new(Some(salt), key);
    for (info, out) in outputs {
        extracted.expand(info, out).map_err(|_| Error::BadArgument)?;
    }
    Ok(0)
}

/// Carries an output length to `kbkdf`, which takes it as a key type.
struct Length<N>(N);

impl<N: ArraySize> KeySizeUser for Length<N> {
    type KeySize = N;
}

/// The two forms that the message format uses: 32 bytes by HMAC-SHA-256 and 64 by HMAC-SHA-384.
#[inline]
pub fn counter(bits: u32, key: &[u8], label: &[u8], context: &[u8], out: &mut [u8]) -> Result<usize> {
    let params = Params::builder(key).with_label(label).with_context(context).build();
    let refused = |_| Error::BadArgument;
    match (bits, out.len()) {
        (256, 32) => {
            emit(&Counter::<Hmac<Sha256>, Length<U32>>::default().derive(params).map_err(refused)?, out)
        }
        (384, 64) => {
            emit(&Counter::<Hmac<Sha384>, Length<U64>>::default().derive(params).map_err(refused)?, out)
        }
        _ => Err(Error::BadArgument),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use hex_literal::hex;

    #[test]
    fn hkdf_matches_rfc_5869_case_1() {
        let (mut first, mut second) = ([0; 42], [0; 8]);
        let info = hex!("f0f1f2f3f4f5f6f7f8f9");
        let salt = hex!("000102030405060708090a0b0c");
        hkdf(256, &[0x0b; 22], &salt, [(&info, &mut first), (&info, &mut second)]).unwrap();
        assert_eq!(
            first,
            hex!("3cb25f25faacd57a90434f64d0362f2a2d2d0a90cf1a5a4c5db02d56ecc4c5bf34007208d5b887185865")
        );
        assert_eq!(second, first[..8]);
    }

    #[test]
    fn unknown_hashes_and_lengths_are_errors() {
        let bad = Err(Error::BadArgument);
        assert_eq!(hkdf(1, &[], &[], [(&[], &mut []), (&[], &mut [])]), bad);
        assert_eq!(hkdf(256, &[], &[], [(&[], &mut [0; 8161]), (&[], &mut [])]), bad);
        assert_eq!(counter(256, &[], &[], &[], &mut [0; 64]), bad);
    }
}
