import runSuite from '../suite/index.js'

globalThis.runSuite = runSuite
