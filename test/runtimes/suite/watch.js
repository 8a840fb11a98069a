// Imported before the package, to count what it asks of the runtime.
export const calls = { random: 0, wasm: 0, hostCipher: 0 }
export const unhandled = []

function count(counter, owner, names) {
  const counted =
    (trap) =>
    (...args) => {
      calls[counter]++
      return trap(...args)
    }
  for (const name of names.filter((name) => owner?.[name])) {
    owner[name] = new Proxy(owner[name], { apply: counted(Reflect.apply), construct: counted(Reflect.construct) })
  }
}

/** A module of Node's, in a way that bundlers leave alone. Those of workerd's nodejs_compat are partly stubs. */
export const builtin = (name) =>
  globalThis.navigator?.userAgent === 'Cloudflare-Workers' ? undefined : globalThis.process?.getBuiltinModule(name)

count('wasm', WebAssembly, ['Module', 'Instance', 'compile', 'instantiate'])
count('random', crypto, ['getRandomValues', 'randomUUID'])
count('random', builtin('node:crypto'), ['randomFillSync', 'randomBytes'])
count('hostCipher', crypto.subtle, ['encrypt', 'decrypt'])
count('hostCipher', builtin('node:crypto'), ['createCipheriv', 'createDecipheriv'])
builtin('node:module')?.syncBuiltinESMExports()

// Where there is no such event, an unhandled rejection ends the process.
globalThis.addEventListener?.('unhandledrejection', ({ reason }) => unhandled.push(String(reason?.stack ?? reason)))
