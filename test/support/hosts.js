// A platform whose host a test can choose, after `vi.mock('#platform', () => import('../support/hosts.js'))`.

import { after } from '../../src/common/awaitable.ts'
import { nodeHost } from '../../src/crypto/hosts/node.ts'
import { platform as web } from '../../src/crypto/platforms/web.ts'

const HOSTS = { node: nodeHost, web: web.host }
let current = nodeHost
let aroundOpen

/** How many ciphers the hosts have made, which shows that a test reached them. */
export const hostUse = { ciphers: 0 }

/** `around` is given each call that opens a frame, and can act just before and after it as another thread could. */
export function useHost(name, around) {
  aroundOpen = around
  current = HOSTS[name]
  hostUse.ciphers = 0
}

export const platform = {
  ...web,
  get host() {
    return {
      ...current,
      cipher(...args) {
        const cipher = current.cipher(...args)
        if (cipher) hostUse.ciphers++
        const watch = (made) => made && { ...made, open: (...frame) => aroundOpen(() => made.open(...frame)) }
        return aroundOpen ? after(cipher, watch) : cipher
      },
    }
  },
}
