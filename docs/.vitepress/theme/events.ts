/** An input handler that is given the control's value. */
export function withValue<Value extends string = string>(use: (value: Value) => void): (event: Event) => void {
  return (event) => use((event.target as HTMLInputElement).value as Value)
}
