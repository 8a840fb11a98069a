import { KMSClient } from '@aws-sdk/client-kms'
import { encrypt } from 'keybraid'
import { kms } from 'keybraid/kms'

interface Env {
  KEY_ARN: string
  AWS_REGION: string
  AWS_ACCESS_KEY_ID: string
  AWS_SECRET_ACCESS_KEY: string
  /** Leave it unset for AWS. */
  KMS_ENDPOINT?: string
}

export default {
  async fetch(request: Request, env: Env): Promise<Response> {
    const client = new KMSClient({
      region: env.AWS_REGION,
      endpoint: env.KMS_ENDPOINT,
      credentials: {
        accessKeyId: env.AWS_ACCESS_KEY_ID,
        secretAccessKey: env.AWS_SECRET_ACCESS_KEY,
      },
    })
    const keyring = kms({ keyId: env.KEY_ARN, client })
    const { ciphertext } = await encrypt(keyring, await request.arrayBuffer())
    return new Response(ciphertext)
  },
}
