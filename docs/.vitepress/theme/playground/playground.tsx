import { decrypt, encrypt } from 'keybraid'
import { defineComponent, reactive, ref, shallowRef, watch } from 'vue'
import { Code } from '../code.js'
import { describeError } from '../describe.js'
import { withValue } from '../events.js'
import { ByteMap } from './byte-map.js'
import { mapMessage } from './fields.js'
import { buildKeyring, type Outcomes } from './keyring.js'
import { builderCode, type Member, newGroup, newKey } from './model.js'
import { Paste } from './paste.js'
import { Tree } from './tree.js'

const SUITES = { '0x0578': 'signed (default)', '0x0478': 'not signed' }

function readContext(text: string): Record<string, string> {
  const lines = text.split('\n').filter((line) => line.trim())
  return Object.fromEntries(
    lines.map((line) => {
      const at = line.indexOf('=')
      if (at < 0) throw new Error(`Write each context pair as key=value. This line has no "=": ${line}`)
      return [line.slice(0, at).trim(), line.slice(at + 1).trim()]
    }),
  )
}

async function open(members: readonly Member[], message: Uint8Array) {
  const outcomes: Outcomes = new Map()
  try {
    const { plaintext, openedBy } = await decrypt(await buildKeyring(members, outcomes), message)
    return { outcomes, failed: false, text: `Opened by ${openedBy}\n${new TextDecoder().decode(plaintext)}` }
  } catch (error) {
    return { outcomes, failed: true, text: describeError(error) }
  }
}

const toBase64 = (bytes: Uint8Array) => btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''))

export default defineComponent(() => {
  const members = reactive<Member[]>([
    newKey('kms', 'orders', 'generator'),
    newGroup(newKey('aes', 'escrow'), newKey('rsa', 'offline')),
  ])
  const form = reactive({ plaintext: 'Meet at dawn', context: 'tenant=acme', suite: '0x0578' })
  const message = shallowRef<Uint8Array>()
  const refusal = ref('')
  const opening = shallowRef<Awaited<ReturnType<typeof open>>>()

  async function seal(): Promise<void> {
    try {
      const options = { context: readContext(form.context), suite: Number(form.suite) }
      message.value = (await encrypt(await buildKeyring(members), form.plaintext, options)).ciphertext
      refusal.value = ''
    } catch (error) {
      refusal.value = describeError(error)
    }
  }

  watch([members, message], async (_now, _before, onStale) => {
    if (!message.value) return
    let stale = false
    onStale(() => (stale = true))
    const result = await open(members, message.value)
    if (!stale) opening.value = result
  })
  seal()

  return () => (
    <div class="kb-playground">
      <section id="keyring">
        <h2>Keyring</h2>
        <p>
          Untick a key to switch it off. After each change, this keyring tries to open the message below. Press Encrypt
          to wrap a new message for the keys as they are now.
        </p>
        <div class="kb-columns">
          <div>
            <Tree members={members} outcomes={opening.value?.outcomes ?? new Map()} />
            <pre class={['kb-text kb-result', { failed: opening.value?.failed }]} aria-live="polite">
              {opening.value?.text ?? 'Making keys…'}
            </pre>
          </div>
          <div class="kb-scroll">
            <Code source={`const keyring = ${builderCode(members)}`} />
          </div>
        </div>
      </section>
      <section id="message">
        <h2>Message</h2>
        <div class="kb-columns">
          <label class="kb-field">
            Plaintext
            <textarea value={form.plaintext} onInput={withValue((text) => (form.plaintext = text))} />
          </label>
          <label class="kb-field">
            Context, one key=value a line
            <textarea value={form.context} onInput={withValue((text) => (form.context = text))} />
          </label>
        </div>
        <div class="kb-add">
          <select aria-label="Suite" value={form.suite} onChange={withValue((suite) => (form.suite = suite))}>
            {Object.entries(SUITES).map(([id, name]) => (
              <option value={id}>{`${id}, ${name}`}</option>
            ))}
          </select>
          <button type="button" class="kb-button primary" onClick={seal}>
            Encrypt
          </button>
        </div>
        {refusal.value && (
          <pre class="kb-text kb-result failed" role="alert">
            {refusal.value}
          </pre>
        )}
        {message.value && [
          <ByteMap fields={mapMessage(message.value)} />,
          <label class="kb-field">
            {`The ${message.value.length} bytes in base64`}
            <textarea readonly value={toBase64(message.value)} />
          </label>,
        ]}
      </section>
      <Paste />
    </div>
  )
})
