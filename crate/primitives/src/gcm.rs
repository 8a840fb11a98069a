//! AES-GCM in place, with a 12-byte IV and a 16-byte tag after the data.

use crate::{Error, Result, fast};
use aes_gcm::aes::{Aes128, Aes192};
use aes_gcm::{AeadInOut, AesGcm, KeyInit, aead::consts::U12};

const TAG_LENGTH: usize = 16;

#[derive(Clone, Copy)]
pub enum Direction {
    Seal,
    Open,
}

/// Seals or opens `message`, whose last 16 bytes are the tag. A rejected message is left as it was.
#[inline]
pub fn apply(direction: Direction, key: &[u8], iv: &[u8], aad: &[u8], message: &mut [u8]) -> Result<usize> {
    match key.len() {
        16 => apply_with::<AesGcm<Aes128, U12>>(direction, key, iv, aad, message),
        24 => apply_with::<AesGcm<Aes192, U12>>(direction, key, iv, aad, message),
        _ => fast::aes_256_gcm(direction, key, iv, aad, message),
    }
}

#[inline(never)]
pub(crate) fn apply_with<A: AeadInOut + KeyInit>(
    direction: Direction,
    key: &[u8],
    iv: &[u8],
    aad: &[u8],
    message: &mut [u8],
) -> Result<usize> {
    let cipher = A::new_from_slice(key).map_err(|_| Error::BadArgument)?;
    let iv = iv.try_into().map_err(|_| Error::BadArgument)?;
    let length = message.len().checked_sub(TAG_LENGTH).ok_or(Error::BadArgument)?;
    let (data, tag) = message.split_at_mut(length);
    match direction {
        Direction::Seal => {
            let made = cipher.encrypt_inout_detached(iv, aad, data.into());
            tag.copy_from_slice(&made.map_err(|_| Error::BadArgument)?);
        }
        Direction::Open => {
            let tag = (&*tag).try_into().map_err(|_| Error::BadArgument)?;
            let opened = cipher.decrypt_inout_detached(iv, aad, data.into(), tag);
            opened.map_err(|_| Error::Rejected)?;
        }
    }
    Ok(0)
}

#[cfg(test)]
mod tests {
    use super::{Direction::*, *};
    use hex_literal::hex;

    /// Test cases 2, 8 and 14 of McGrew and Viega's GCM specification: all inputs are zero.
    #[test]
    fn matches_the_published_cases_for_each_key_size() {
        for (size, expected) in [
            (16, hex!("0388dace60b6a392f328c2b971b2fe78 ab6e47d42cec13bdf53a67b21257bddf")),
            (24, hex!("98e7247c07f0fe411c267e4384b0f600 2ff58d80033927ab8ef4d4587514f0fb")),
            (32, hex!("cea7403d4d606b6e074ec5d3baf39d18 d0d1c8a799996bf0265b98b5d48ab919")),
        ] {
            let (key, mut message) = (vec![0; size], [0; 32]);
            apply(Seal, &key, &[0; 12], &[], &mut message).unwrap();
            assert_eq!(message, expected);
            assert_eq!(apply(Open, &key, &[0; 12], b"x", &mut message), Err(Error::Rejected));
            assert_eq!(message, expected);
            apply(Open, &key, &[0; 12], &[], &mut message).unwrap();
            assert_eq!(message[..16], [0; 16]);
        }
    }

    #[test]
    fn wrong_lengths_are_errors() {
        for (key, iv, message) in [(17, 12, 16), (0, 12, 16), (16, 11, 16), (16, 12, 15)] {
            let result = apply(Seal, &vec![0; key], &vec![0; iv], &[], &mut vec![0; message]);
            assert_eq!(result, Err(Error::BadArgument));
        }
    }
}
