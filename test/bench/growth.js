export function settledMemory() {
  globalThis.gc()
  globalThis.gc()
  return process.memoryUsage()
}

/** How far `work` raises the process's peak resident size above its size before, in MB. */
export async function peakGrowth(work) {
  const before = settledMemory().rss
  await work()
  return (process.resourceUsage().maxRSS * 1024 - before) / 1e6
}
