import { platform } from '#platform'
import { type Awaitable, after } from '../common/awaitable.js'
import type { Bytes } from '../common/bytes.js'
import { CoreCipher, createHash, verify } from './core.js'
import type { Cipher, Hash, Host, SigningCurve, Verifier, Workload } from './hosts/host.js'

/** `'auto'` uses the runtime's own cryptography where it is faster; `'wasm'` never does. */
export type Engine = 'auto' | 'wasm'

function hostOf(engine: Engine): Host | undefined {
  return engine === 'auto' ? platform.host : undefined
}

export function cipherFor(engine: Engine, key: Bytes, workload: Workload): Awaitable<Cipher> {
  return after(hostOf(engine)?.cipher(key, workload), (cipher) => cipher ?? new CoreCipher(key))
}

export function hashFor(engine: Engine, curve: SigningCurve, workload: Workload): Hash {
  return hostOf(engine)?.hash(curve, workload) ?? createHash(curve)
}

export function verifierFor(engine: Engine, curve: SigningCurve, point: Bytes, workload: Workload): Verifier {
  const verifier = hostOf(engine)?.verifier(curve, point, workload)
  if (verifier) return verifier
  const hash = hashFor(engine, curve, workload)
  return {
    update: (bytes) => hash.update(bytes),
    verify: (signature) => after(hash.digest(), (digest) => verify(curve, point, digest, signature)),
  }
}
