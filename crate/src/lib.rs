//! Keybraid's WebAssembly core: the interface to `keybraid-primitives`. It keeps no key between
//! calls and takes no randomness of its own.

mod exports;
mod workspace;
