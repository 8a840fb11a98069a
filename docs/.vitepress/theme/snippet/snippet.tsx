import { defineComponent, onBeforeUnmount, ref, watch } from 'vue'
import { Code } from '../code.js'
import { withValue } from '../events.js'
import { runInWorker } from './run.js'

/** By folder of docs/snippets. These have no Run button. */
const PLATFORMS: Partial<Record<string, string>> = {
  node: 'Node',
  aws: 'Node, with AWS credentials',
  workerd: 'Cloudflare Worker',
}

const CAPTIONS = { idle: 'Expected output', running: 'Running…', done: 'Output', failed: 'Failed' }

/** `source` and `expected` are URI-encoded, which keeps them from Vue's template compiler. */
export const Snippet = defineComponent(
  (props: { path: string; source: string; expected: string }) => {
    const source = ref('')
    const output = ref('')
    const state = ref<keyof typeof CAPTIONS>('idle')
    let stopWorker: (() => void) | undefined

    function reset(): void {
      stopWorker?.()
      source.value = decodeURIComponent(props.source)
      output.value = decodeURIComponent(props.expected)
      state.value = 'idle'
    }

    function run(): void {
      stopWorker?.()
      output.value = ''
      state.value = 'running'
      stopWorker = runInWorker(source.value, (report) => {
        if ('text' in report) output.value += `${report.text}\n`
        if (report.type === 'done' || report.type === 'failed') state.value = report.type
      })
    }

    function stop(): void {
      stopWorker?.()
      output.value += 'Stopped.\n'
      state.value = 'failed'
    }

    watch(props, reset, { immediate: true })
    onBeforeUnmount(() => stopWorker?.())

    return () => {
      const platform = PLATFORMS[props.path.split('/')[1] ?? '']
      const running = state.value === 'running'
      return (
        <figure class="kb-snippet" data-path={props.path} data-state={state.value}>
          <div class="kb-scroll">
            <div class="kb-editor">
              <Code source={`${source.value}\n`} aria-hidden={!platform} />
              {!platform && (
                <textarea
                  aria-label="TypeScript to run"
                  value={source.value}
                  wrap="off"
                  spellcheck={false}
                  autocapitalize="off"
                  autocomplete="off"
                  onInput={withValue((value) => (source.value = value))}
                  onKeydown={(event) => {
                    if (event.key !== 'Enter' || !(event.ctrlKey || event.metaKey)) return
                    event.preventDefault()
                    run()
                  }}
                />
              )}
            </div>
          </div>
          <div class="kb-bar">
            {!platform && [
              <button type="button" class="kb-button primary" onClick={running ? stop : run}>
                {running ? 'Stop' : 'Run'}
              </button>,
              <button type="button" class="kb-button" onClick={reset}>
                Reset
              </button>,
            ]}
            <span>{platform ?? 'Editable. Runs in your browser.'}</span>
          </div>
          <div class="kb-output" aria-live="polite" hidden={state.value === 'idle' && !output.value}>
            <span>{CAPTIONS[state.value]}</span>
            <pre class="kb-text">{output.value}</pre>
          </div>
        </figure>
      )
    }
  },
  { props: ['path', 'source', 'expected'] },
)
