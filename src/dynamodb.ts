/**
 * Branch keys in a DynamoDB table, in the AWS Encryption SDK's format. It needs `@aws-sdk/client-dynamodb`.
 *
 * @module keybraid/dynamodb
 */
export { dynamoBranchKeyStore } from './keyrings/hierarchical/dynamodb/store.js'
export type {
  CreateBranchKeyOptions,
  DynamoBranchKeyStore,
  DynamoBranchKeyStoreOptions,
} from './keyrings/hierarchical/dynamodb/types.js'
