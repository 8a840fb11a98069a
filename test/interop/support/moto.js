// moto, the open-source stand-in for AWS, as a server on loopback.
import { devNull } from 'node:os'
import { startPythonServer } from './python.js'

export const REGION = 'us-west-2'
export const CREDENTIALS = { accessKeyId: 'testing', secretAccessKey: 'testing' }

/** This process's environment without the user's AWS settings and proxies, and with dummy credentials. */
function offlineEnvironment() {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(AWS|MOTO|BOTO)_|_PROXY$/i.test(name))
  return {
    ...Object.fromEntries(inherited),
    AWS_ACCESS_KEY_ID: CREDENTIALS.accessKeyId,
    AWS_SECRET_ACCESS_KEY: CREDENTIALS.secretAccessKey,
    AWS_REGION: REGION,
    AWS_DEFAULT_REGION: REGION,
    AWS_CONFIG_FILE: devNull,
    AWS_SHARED_CREDENTIALS_FILE: devNull,
    AWS_EC2_METADATA_DISABLED: 'true',
    NO_PROXY: '127.0.0.1',
  }
}

/**
 * Starts moto's KMS and DynamoDB and gives `{ endpoint, env, stop }`. In a process spawned with `env` as its whole
 * environment, even an AWS client made with no options talks to moto.
 */
export async function startMoto() {
  const offline = offlineEnvironment()
  const { endpoint, stop } = await startPythonServer('moto_server.py', offline)
  return { endpoint, env: { ...offline, AWS_ENDPOINT_URL: endpoint }, stop }
}
