// Prints the work done for each workload at its usual size and at ten times that.
import { measure } from './meter.js'
import { WORKLOADS } from './workloads.js'

async function main() {
  const results = {}
  for (const [name, [size, prepare]] of Object.entries(WORKLOADS)) {
    // What is done once, such as starting the core, must not pad the smaller figure.
    await prepare(size)()
    results[name] = [await measure(prepare(size)), await measure(prepare(10 * size))]
  }
  console.log(JSON.stringify(results))
}
main()
