Object.defineProperty(crypto, 'subtle', { value: undefined })
