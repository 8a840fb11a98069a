// Leaves out of the API reference the types that exist only to word the compiler's errors.
import { Converter, ReflectionKind } from 'typedoc'

function withoutMisuse(type) {
  if (type?.type !== 'union') return type
  type.types = type.types.filter(({ name }) => name !== 'Misuse')
  return type.types.length === 1 ? type.types[0] : type
}

export function load({ converter }) {
  converter.on(Converter.EVENT_RESOLVE_BEGIN, ({ project }) => {
    for (const item of project.getReflectionsByKind(ReflectionKind.Parameter | ReflectionKind.Property)) {
      if (item.name === 'this' || item.name === '[facts]') project.removeReflection(item)
      else item.type = withoutMisuse(item.type)
    }
  })
}
