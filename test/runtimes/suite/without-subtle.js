import './remove-subtle.js'

export { default } from './index.js'
