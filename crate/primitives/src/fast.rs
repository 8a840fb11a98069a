//! What the default suites spend their time in.
//!
//! Generic code is compiled with the settings of the package that names its types. This package is
//! compiled for speed, and these functions name the types here. The public functions are `#[inline]`,
//! so all their other cases are compiled in the calling package, for size.

use crate::Result;
use crate::gcm::{self, Direction};
use aes_gcm::Aes256Gcm;

#[inline(never)]
pub fn aes_256_gcm(
    direction: Direction,
    key: &[u8],
    iv: &[u8],
    aad: &[u8],
    message: &mut [u8],
) -> Result<usize> {
    gcm::apply_with::<Aes256Gcm>(direction, key, iv, aad, message)
}
