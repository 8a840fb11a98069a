// The two ways in: a KMSClient's request handler, and fetch.
import { KMS } from '@aws-sdk/client-kms'
import { copyBytes } from '../common/bytes.js'
import { fromUtf8, toUtf8 } from '../common/text.js'

export interface Incoming {
  /** The `X-Amz-Target` header. */
  readonly target: string
  readonly region: string | undefined
  readonly body: string
  readonly signal: AbortSignal | undefined
}

export type Serve = (request: Incoming) => Promise<{ status: number; body: string }>

const HEADERS = { 'content-type': 'application/x-amz-json-1.1' }

export function clientOf(serve: Serve, region: string): KMS {
  const handle = async (
    request: { headers: Record<string, string>; body: unknown },
    options?: { abortSignal?: AbortSignal },
  ) => {
    const target = request.headers['x-amz-target'] ?? ''
    const sent = typeof request.body === 'string' ? request.body : (fromUtf8(copyBytes(request.body, 'body')) ?? '')
    const { status, body } = await serve({ target, region, body: sent, signal: options?.abortSignal })
    return { response: { statusCode: status, headers: { ...HEADERS }, body: toUtf8(body) } }
  }
  return new KMS({
    region,
    credentials: { accessKeyId: 'memory', secretAccessKey: 'memory' },
    requestHandler: { handle },
    maxAttempts: 1,
    // Left to the environment, this could be "auto", which asks the instance metadata service.
    defaultsMode: 'standard',
  })
}

export async function answer(serve: Serve, request: Request): Promise<Response> {
  const { headers, signal } = request
  const region = /Credential=[^/]*\/\d+\/([^/]+)\//.exec(headers.get('authorization') ?? '')?.[1]
  const target = headers.get('x-amz-target') ?? ''
  const { status, body } = await serve({ target, region, body: await request.text(), signal })
  return new Response(body, { status, headers: HEADERS })
}
