// Runs a script's default export in Node, Deno or Bun, with JSON in and out.

import { writeFileSync } from 'node:fs'
import process from 'node:process'
import { pathToFileURL } from 'node:url'

const [script, resultFile, input] = process.argv.slice(2)
const { default: main } = await import(pathToFileURL(script).href)
writeFileSync(resultFile, JSON.stringify(await main(JSON.parse(input))))
