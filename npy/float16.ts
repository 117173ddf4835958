// IEEE 754 half precision: a sign, 5 bits of exponent and 10 of fraction. Node 20 has no typed array for it.

const infinity = 0x7c00
const notANumber = 0x7e00

export function fromFloat16(halves: Uint16Array): Float32Array {
  const values = new Float32Array(halves.length)
  for (let at = 0; at < halves.length; at++) {
    const half = halves[at]!
    values[at] = (half & 0x8000 ? -1 : 1) * magnitudeOf((half >> 10) & 31, half & 1023)
  }
  return values
}

/** Rounds to the nearest, and a tie to the even one, as NumPy does. */
export function toFloat16(values: Float32Array): Uint16Array {
  const singles = new Uint32Array(values.buffer, values.byteOffset, values.length)
  const halves = new Uint16Array(values.length)
  for (let at = 0; at < values.length; at++) {
    const single = singles[at]!
    halves[at] = ((single >>> 16) & 0x8000) | bitsOf(Math.abs(values[at]!), ((single >>> 23) & 255) - 127)
  }
  return halves
}

function magnitudeOf(exponent: number, fraction: number): number {
  if (exponent === 31) return fraction === 0 ? Number.POSITIVE_INFINITY : Number.NaN
  return (exponent === 0 ? fraction : (1024 + fraction) * (1 << (exponent - 1))) / 2 ** 24
}

function bitsOf(magnitude: number, power: number): number {
  if (Number.isNaN(magnitude)) return notANumber
  if (power > 15) return infinity
  const scale = Math.max(power, -14) + 14
  const steps = (magnitude * 2 ** 24) / (1 << scale)
  const rounded = steps % 1 === 0.5 ? 2 * Math.round(steps / 2) : Math.round(steps)
  // A normal number's leading 1 is added into the exponent here, and so is a carry from the rounding.
  return (scale << 10) + rounded
}
