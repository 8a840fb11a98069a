//! The one buffer through which arguments and results cross, and the wiping of it and the stack.

use core::cell::RefCell;
use core::hint::black_box;
use keybraid_primitives::{Error, Result};

thread_local! {
    static BUFFER: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// Bytes of stack wiped after a symmetric operation. test/hostile checks both depths: after every
/// kind of call, all is zero below the export's own frame, which holds only lengths and addresses.
pub const SHALLOW: usize = 6 * 1024;
/// Bytes of stack wiped after a curve operation, which may also build the base-point table.
pub const DEEP: usize = 192 * 1024;

/// Replaces the buffer with `length` zero bytes. Returns their address, or `None` without memory.
pub fn reserve(length: usize) -> Option<usize> {
    wipe(usize::MAX);
    BUFFER.with_borrow_mut(|buffer| {
        buffer.clear();
        buffer.try_reserve_exact(length).ok()?;
        buffer.resize(length, 0);
        Some(buffer.as_mut_ptr().expose_provenance())
    })
}

/// Zeroes the first `length` bytes of the buffer.
pub fn wipe(length: usize) {
    BUFFER.with_borrow_mut(|buffer| {
        let length = length.min(buffer.len());
        buffer[..length].fill(0);
        zeroize::optimization_barrier(buffer.as_slice());
    });
}

/// Cuts fields of the given lengths from the buffer and runs `operation` on them. Returns its
/// result or the negative status of its error.
///
/// The stack is wiped afterwards: zeroize-on-drop cannot reach the copies of key schedules and
/// hash states that moves leave behind.
pub fn call<const DEPTH: usize, const N: usize>(
    lengths: [usize; N],
    operation: impl FnOnce([&mut [u8]; N]) -> Result<usize>,
) -> i32 {
    let result = in_own_frame(lengths, operation);
    wipe_stack::<DEPTH>();
    result
        .and_then(|value| i32::try_from(value).map_err(|_| Error::BadArgument))
        .unwrap_or_else(|error| error as i32)
}

#[inline(never)]
fn in_own_frame<const N: usize>(
    lengths: [usize; N],
    operation: impl FnOnce([&mut [u8]; N]) -> Result<usize>,
) -> Result<usize> {
    BUFFER.with_borrow_mut(|buffer| {
        let mut rest = buffer.as_mut_slice();
        let mut fields: [&mut [u8]; N] = core::array::from_fn(|_| Default::default());
        for (field, length) in fields.iter_mut().zip(lengths) {
            *field = rest.split_off_mut(..length).ok_or(Error::BadArgument)?;
        }
        operation(fields)
    })
}

#[inline(never)]
fn wipe_stack<const DEPTH: usize>() {
    black_box(&mut [0u8; DEPTH]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_beyond_the_buffer_are_an_error() {
        reserve(8).unwrap();
        assert_eq!(call::<16, 2>([4, 4], |[a, b]| Ok(a.len() + b.len())), 8);
        assert_eq!(call::<16, 2>([4, 5], |_| Ok(0)), Error::BadArgument as i32);
        assert_eq!(call::<16, 2>([usize::MAX, 2], |_| Ok(0)), Error::BadArgument as i32);
    }

    #[test]
    fn wipe_zeroes_the_length_given() {
        reserve(8).unwrap();
        BUFFER.with_borrow_mut(|buffer| buffer.fill(7));
        wipe(6);
        BUFFER.with_borrow(|buffer| assert_eq!(buffer, &[0, 0, 0, 0, 0, 0, 7, 7]));
    }

    #[test]
    fn an_impossible_reservation_is_refused() {
        assert_eq!(reserve(usize::MAX), None);
    }
}
