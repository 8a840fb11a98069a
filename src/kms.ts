/**
 * Keyrings whose keys live in AWS KMS.
 *
 * @module keybraid/kms
 */
export type { KmsAccessOptions, KmsClientSupplier } from './keyrings/kms/clients.js'
export { type KmsDiscoveryFilter, type KmsDiscoveryOptions, kmsDiscovery } from './keyrings/kms/discovery.js'
export { type KmsEcdhOptions, kmsEcdh } from './keyrings/kms/ecdh.js'
export { type KmsRsaOptions, kmsRsa } from './keyrings/kms/rsa.js'
export { type KmsOptions, kms } from './keyrings/kms/symmetric.js'
