export type Report = { type: 'started' | 'done' } | { type: 'output' | 'failed'; text: string }

const TIME_LIMIT_SECONDS = 10

/** Runs TypeScript in a new worker, and returns the function that ends it. */
export function runInWorker(source: string, hear: (report: Report) => void): () => void {
  const worker = new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' })
  let timer: ReturnType<typeof setTimeout> | undefined
  let done = false

  function stop(): void {
    clearTimeout(timer)
    worker.onmessage = null
    worker.terminate()
  }

  function fail(text: string): void {
    stop()
    hear({ type: 'failed', text })
  }

  // A snippet that is done keeps its worker until the limit, for output from work that it did not await.
  const expire = () => (done ? stop() : fail(`Stopped after ${TIME_LIMIT_SECONDS} seconds.`))

  worker.onmessage = ({ data }: MessageEvent<Report>) => {
    if (data.type === 'failed') return fail(data.text)
    // Counted from here, so that a slow download is not held against the snippet.
    if (data.type === 'started') timer = setTimeout(expire, TIME_LIMIT_SECONDS * 1000)
    done ||= data.type === 'done'
    hear(data)
  }
  worker.onerror = (event) => {
    event.preventDefault()
    fail(event.message || 'The worker did not load. Reload the page.')
  }
  worker.postMessage(source)
  return stop
}
