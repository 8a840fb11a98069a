import { KMSClient } from '@aws-sdk/client-kms'

/** Settings that keep an AWS client on the loopback service. */
export const clientSettings = (endpoint, region = 'us-east-1') => ({
  endpoint,
  region,
  credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
  maxAttempts: 1,
  defaultsMode: 'standard',
})

/** Real clients, one for each region, that reach `service` as this runtime's AWS SDK does by default. */
export const kmsClients = (service) => (region) => new KMSClient(clientSettings(service, region))
