// What the runtime under test and the Node process that drives it both know.
export const SUITE_IDS = [0x0014, 0x0046, 0x0078, 0x0114, 0x0146, 0x0178, 0x0214, 0x0346, 0x0378, 0x0478, 0x0578]
export const OAEP_HASHES = ['sha1', 'sha256', 'sha384', 'sha512']
export const CURVES = ['P-256', 'P-384', 'P-521']
export const CONTEXT = { tenant: 'acme', Zone: 'é😀' }
export const PASSPHRASE = { name: 'vault', passphrase: 'corréct horse', cost: { memoryKiB: 8192, iterations: 1 } }
/** Past every platform's threshold for its own cryptography, and not a whole number of frames. */
export const LARGE = 70_001

/** The same bytes everywhere, with no period that a misplaced frame could hide in. */
export function pattern(length, seed = 1) {
  let state = seed
  return new Uint8Array(length).map(() => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0
    return state >>> 24
  })
}

export const aesKey = (keyLength = 32) => pattern(keyLength, keyLength)
export const encode = (bytes) => btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''))
export const decode = (base64) => Uint8Array.from(atob(base64), (character) => character.charCodeAt(0))
