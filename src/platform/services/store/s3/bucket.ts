import { ListObjectsV2Command, S3Client, S3ServiceException } from '@aws-sdk/client-s3'
import type { Config } from '../../../core/config/settings.js'
import { notFound, unavailable } from '../../../core/errors/app-error.js'
import { messageOf, StartupError } from '../../../core/errors/startup-error.js'
import { timeout } from '../../../core/async/control-flow.js'
import type { Logger } from '../../../core/log/logger.js'

/**
 * The timeout of a call that carries little data. As with the database, a server that hangs gives a 503 within five
 * seconds.
 */
const DEFAULT_TIMEOUT_MS = 4000
/** Longer than a client may stall its download, during which the connection to S3 is idle too. */
const IDLE_MS = 120_000

const SETTING_BY_ERROR: Record<string, string> = {
  NoSuchBucket: 'S3_BUCKET',
  InvalidBucketName: 'S3_BUCKET',
  InvalidAccessKeyId: 'S3_ACCESS_KEY_ID',
  CredentialsProviderError: 'S3_ACCESS_KEY_ID',
  SignatureDoesNotMatch: 'S3_SECRET_ACCESS_KEY',
  PermanentRedirect: 'S3_REGION',
  AuthorizationHeaderMalformed: 'S3_REGION',
}

/** S3 and the servers that imitate it send these with a status below 500, although a later try can succeed. */
const TEMPORARY = /^(RequestTimeout|SlowDown|OperationAborted|TooManyRequests)|Throttl|LimitExceeded/

function isPermanentFailure(error: Error): boolean {
  if (!(error instanceof S3ServiceException)) return false
  const status = error.$metadata.httpStatusCode ?? 500
  return status < 500 && status !== 408 && status !== 429 && !TEMPORARY.test(error.name)
}

export type Bucket = Awaited<ReturnType<typeof openBucket>>

/**
 * Wrong credentials or a wrong bucket will not fix themselves, so they fail startup. An unreachable or busy server does
 * not.
 */
export async function openBucket(config: Config, name: string, log: Logger) {
  const {
    S3_ENDPOINT: endpoint,
    S3_ACCESS_KEY_ID: accessKeyId,
    S3_SECRET_ACCESS_KEY: secretAccessKey,
  } = config
  // The SDK prints a warning, outside our log, that its later releases need Node 22. package.json pins one that does
  // not.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true'
  // A download holds its connection, so the SDK's limit of 50 would let slow readers shut all others out.
  const agent = { maxSockets: Infinity }
  const client = new S3Client({
    endpoint,
    region: config.S3_REGION ?? 'us-east-1',
    forcePathStyle: Boolean(endpoint),
    credentials: accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey } : undefined,
    // Many servers that speak S3 lack the newer checksums. Each body's SHA-256 is part of its signature.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { socketTimeout: IDLE_MS, httpAgent: agent, httpsAgent: agent },
  })

  async function request<T>(
    call: (options: { abortSignal: AbortSignal }) => Promise<T>,
    ms = DEFAULT_TIMEOUT_MS,
  ): Promise<T> {
    try {
      return await timeout(ms, (abortSignal) => call({ abortSignal }))
    } catch (error) {
      throw (error as Error).name === 'NoSuchKey'
        ? notFound('file')
        : unavailable('The file store is unavailable', error)
    }
  }

  try {
    // HeadBucket is not used, because its response has no body to say what is wrong.
    await request((options) => client.send(new ListObjectsV2Command({ Bucket: name, MaxKeys: 1 }), options))
  } catch (error) {
    const cause = ((error as Error).cause ?? error) as Error
    if (isPermanentFailure(cause) || cause.name in SETTING_BY_ERROR) {
      client.destroy()
      const setting = SETTING_BY_ERROR[cause.name] ?? 'S3_BUCKET or its keys'
      throw new StartupError(
        `${setting}: the bucket ${name} can't be listed: ${cause.name}: ${cause.message}`,
      )
    }
    log.warn('S3 is unavailable: file requests fail with 503 until it returns', { reason: messageOf(cause) })
  }

  return { name, client, request }
}
