import { decrypt, encrypt, rawEcdh, rawRsa } from 'keybraid'
import { CONTEXT, CURVES, OAEP_HASHES, pattern } from './data.js'
import { equalBytes, failsWith, isUnsupported, test, testWithSubtle } from './harness.js'

const rsa = (padding, keys) => rawRsa({ namespace: 'test', name: 'rsa', padding, ...keys })
const opens = async (keyring, message) => equalBytes((await decrypt(keyring, message)).plaintext, pattern(100))
const write = async (keyring) => (await encrypt(keyring, pattern(100), { context: CONTEXT })).ciphertext

for (const hash of OAEP_HASHES) {
  const padding = `oaep-${hash}`
  testWithSubtle(`rawRsa with ${padding} works with AWS's SDK both ways`, async ({ fixtures, forPeer }) => {
    const keyring = rsa(padding, fixtures.rsa)
    forPeer(padding, 100, await write(keyring))
    await opens(keyring, fixtures.byKey[padding])
  })
}

test("rawRsa reads 'pkcs1' where there is raw RSA, and is UNSUPPORTED elsewhere", async ({ fixtures, runtime }) => {
  const open = () => opens(rsa('pkcs1', { privateKey: fixtures.rsa.privateKey }), fixtures.pkcs1)
  await (runtime.nodeCrypto ? open() : isUnsupported(open))
})

for (const curve of CURVES) {
  testWithSubtle(`rawEcdh on ${curve} works in each mode, and reads what Node wrote`, async ({ fixtures }) => {
    const { sender, recipient, message } = fixtures.ecdh[curve]
    const between = (own, other) => rawEcdh({ curve, privateKey: own.privateKey, peerPublicKey: other.publicKey })
    const discovery = rawEcdh({ curve, privateKey: recipient.privateKey })
    await opens(between(recipient, sender), await write(between(sender, recipient)))
    const ephemeral = await write(rawEcdh({ curve, peerPublicKey: recipient.publicKey }))
    await opens(discovery, ephemeral)
    await opens(discovery, message)
    await failsWith('UNWRAP_FAILED', decrypt(rawEcdh({ curve, privateKey: sender.privateKey }), ephemeral))
  })
}

test("this runtime's own CryptoKeys are accepted, though not extractable", async ({ runtime, fixtures }) => {
  if (runtime.withoutSubtle)
    return isUnsupported(() => opens(rsa('oaep-sha1', fixtures.rsa), fixtures.byKey['oaep-sha1']))
  const oaep = { name: 'RSA-OAEP', hash: 'SHA-256' }
  const privateKey = await crypto.subtle.importKey('jwk', fixtures.rsaJwk, oaep, false, ['decrypt'])
  await opens(rsa('oaep-sha256', { privateKey }), fixtures.byKey['oaep-sha256'])
  const pair = await crypto.subtle.generateKey({ name: 'ECDH', namedCurve: 'P-256' }, false, ['deriveBits'])
  const message = await write(rawEcdh({ curve: 'P-256', peerPublicKey: pair.publicKey }))
  await opens(rawEcdh({ curve: 'P-256', privateKey: pair.privateKey }), message)
})
