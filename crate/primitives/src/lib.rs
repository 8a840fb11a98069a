//! RustCrypto's algorithms as plain functions over slices. Each returns an [`Error`] for any input
//! it cannot use, and otherwise the length of what it wrote, if that can vary.

pub mod curves;
mod fast;
pub mod gcm;
pub mod hash;
pub mod kdf;

/// Why a call did nothing. The discriminants are the statuses that the WebAssembly exports return.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// A tag, signature, point or scalar is not valid.
    Rejected = -1,
    /// A length or an algorithm number is not one that the function takes.
    BadArgument = -2,
}

pub type Result<T> = core::result::Result<T, Error>;

/// Copies `value` to the front of `out` and returns its length.
fn emit(value: &[u8], out: &mut [u8]) -> Result<usize> {
    let target = out.get_mut(..value.len()).ok_or(Error::BadArgument)?;
    target.copy_from_slice(value);
    Ok(value.len())
}
