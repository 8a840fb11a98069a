import runSuite from '../suite/index.js'

export default { fetch: async (request) => Response.json(await runSuite(await request.json())) }
