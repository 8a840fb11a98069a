import {
  buildClient,
  MultiKeyringNode,
  RawAesKeyringNode,
  RawAesWrappingSuiteIdentifier,
} from '@aws-crypto/client-node'
import { KEYS } from './workloads.js'

const [generator, ...children] = KEYS.map(
  ({ namespace, name, key }) =>
    new RawAesKeyringNode({
      keyNamespace: namespace,
      keyName: name,
      unencryptedMasterKey: key.slice(),
      wrappingSuite: RawAesWrappingSuiteIdentifier.AES256_GCM_IV12_TAG16_NO_PADDING,
    }),
)

export const peer = buildClient()
export const peerKeyring = new MultiKeyringNode({ generator, children })
