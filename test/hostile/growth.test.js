import { expect, test } from 'vitest'
import { inSmallProcess } from './child/launch.js'

const { control, ...results } = await inSmallProcess('growth.js', { counted: true })

/** Ten, with room for a sort's logarithm and for buffers that grow by doubling. */
const LINEAR = 17
const ratios = ([usual, large]) => ['blocks', 'allocated', 'touched'].map((kind) => large[kind] / usual[kind])

test.each(Object.keys(results))('work is linear in %s', (name) => {
  expect(Math.max(...ratios(results[name])), JSON.stringify(results[name])).toBeLessThan(LINEAR)
  expect(ratios(results[name])[0], 'the size must reach the code').toBeGreaterThan(5)
})

test('each measure shows work that is quadratic', () => {
  expect(Math.min(...ratios(control))).toBeGreaterThan(2 * LINEAR)
})

test('a million keyrings made and dropped leave memory flat', async () => {
  const { early, late, kept } = await inSmallProcess('churn.js')
  // Two bytes left behind by each keyring would be more than this.
  const slack = 2 ** 20
  expect(late - early).toBeLessThan(slack)
  expect(kept - late, 'the measure must show keyrings that are kept').toBeGreaterThan(slack)
})
