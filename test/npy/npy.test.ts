import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { checkArray, countOf, dtypes, partsOf } from '../../npy/array.ts'
import { checkNpy, decodeNpy, encodeNpy } from '../../npy/index.ts'
import { damaged, refusal, unlessRefused } from '../support/damage.ts'
import { fromHex, numpy, plain } from '../support/numpy.ts'

const sample = { dtype: 'int16', shape: [2, 3], data: Int16Array.of(1, -2, 3, -4, 5, -6) }

function withHeader(text, dataBytes = 0) {
  const length = Buffer.alloc(4)
  length.writeUInt32LE(text.length)
  return Buffer.concat([Buffer.from('\x93NUMPY\x02\0', 'latin1'), length, Buffer.from(text), Buffer.alloc(dataBytes)])
}

function shifted(bytes, by) {
  const room = new Uint8Array(bytes.length + by)
  room.set(bytes, by)
  return room.subarray(by)
}

describe('against NumPy', () => {
  it('reads every dtype in each version, byte order, element order and shape, at any alignment', () => {
    const cases = numpy(`
random = np.random.default_rng(1)
result = []
for name in ${JSON.stringify(Object.keys(dtypes))}:
  for shape in [(), (0,), (5,), (2, 0, 3), (3, 4), (2, 1, 3, 4)]:
    noise = random.bytes(int(np.prod(shape)) * np.dtype(name).itemsize)
    a = np.frombuffer(bytes(b & 1 for b in noise) if name == 'bool' else noise, name).reshape(shape)
    for version in [(1, 0), (2, 0), (3, 0)]:
      for ends in '<>':
        for order in 'CF':
          stored = a.astype(a.dtype.newbyteorder(ends), order=order)
          result.append([saved(lambda file: np.lib.format.write_array(file, stored, version)), described(a)])`)
    expect(cases).toHaveLength(14 * 6 * 12)
    for (const [index, [hex, expected]] of cases.entries()) {
      const bytes = shifted(fromHex(hex), index % 5)
      expect(plain(decodeNpy(bytes))).toEqual(plain(expected))
      expect(Buffer.from(bytes).toString('hex')).toBe(hex)
    }
  })

  it('writes what NumPy reads back', () => {
    const arrays = Object.entries(dtypes).flatMap(([dtype, { holder }]) =>
      [[], [0], [7], [2, 3, 2], Array(20).fill(1)].map((shape) => {
        const numbers = Array.from({ length: countOf(shape) * partsOf(dtype) + 1 }, (_, at) => at * 37 - 100)
        const typed = numbers.map((n) => (dtype === 'bool' ? n & 1 : /int64/.test(dtype) ? BigInt(n) << 50n : n / 4))
        return { dtype, shape, data: holder.from(typed).subarray(1) }
      }),
    )
    const read = numpy('result = [described(np.load(file)) for file in given]', arrays.map(encodeNpy))
    expect(read.map(plain)).toEqual(arrays.map(plain))
  })

  it('reads every float16, and rounds to them as NumPy does, ties included', () => {
    const [halves, widened, singles, narrowed] = numpy(`
halves = np.arange(65536, dtype='u2').view('f2')
exact = np.sort(halves[np.isfinite(halves)].astype('f4'))
ties = np.append((exact[1:] + exact[:-1]) / 2, np.float32(65520))
edges = np.array([np.inf, -np.inf, np.nan, 1e30, 1e-40, -1e-40], 'f4')
singles = np.concatenate([exact, ties, np.nextafter(ties, np.float32(9e9)), np.nextafter(ties, np.float32(-9e9)), edges])
result = [saved(lambda file: np.save(file, a)) for a in [halves, halves.astype('f4'), singles, singles.astype('f2')]]`)
    const wide = decodeNpy(fromHex(widened)).data
    expect(decodeNpy(fromHex(halves)).data.filter((value, at) => Object.is(value, wide[at]))).toHaveLength(65536)
    const written = encodeNpy({ ...decodeNpy(fromHex(singles)), dtype: 'float16' })
    expect(Buffer.compare(written, fromHex(narrowed))).toBe(0)
  })

  it('refuses pickled, structured and other arrays by name', () => {
    const [pickled, structured, text, dates] = numpy(`
arrays = [np.array([{}, 1], object), np.zeros(2, [('é', 'f4'), ('b', 'i2', 3)]), np.array(['abc']), np.zeros(1, 'M8[s]')]
result = [saved(lambda file: np.save(file, a)) for a in arrays]`).map(fromHex)
    expect(() => decodeNpy(pickled)).toThrow(refusal(/pickled/))
    expect(() => decodeNpy(structured)).toThrow(refusal(/structured/))
    expect(() => decodeNpy(text)).toThrow(refusal(/"<U3"/))
    expect(() => decodeNpy(dates)).toThrow(refusal(/"<M8\[s\]"/))
  })
})

describe('decodeNpy', () => {
  it('does not copy aligned, little-endian, row-major elements', () => {
    const bytes = shifted(encodeNpy({ dtype: 'float64', shape: [2, 2], data: new Float64Array(4) }), 8)
    expect(decodeNpy(bytes).data.buffer).toBe(bytes.buffer)
  })

  it('refuses a file that is cut short anywhere, or that goes on', () => {
    const bytes = encodeNpy(sample)
    for (let end = 0; end < bytes.length; end++) {
      expect(() => decodeNpy(bytes.subarray(0, end))).toThrow(refusal(/truncated/))
    }
    expect(() => decodeNpy(Buffer.concat([bytes, bytes]))).toThrow(refusal(/goes on/))
  })

  it('reads the headers of other writers', () => {
    const bytes = withHeader('{"shape":(2L,1L),\n "fortran_order" : True,"descr":"i2"}', 4)
    expect(plain(decodeNpy(bytes))).toEqual({ dtype: 'int16', shape: [2, 1], data: [0, 0] })
  })

  it.each([
    ['(-1,)', /malformed/],
    ['(1.5,)', /malformed/],
    ['(1,,2)', /malformed/],
    ["(1,), 'more': 1", /malformed/],
    ['(99999999999999999999,)', /whole numbers/],
    ['(4000000000, 4000000000)', /truncated/],
  ])('refuses the shape %s', (shape, words) => {
    const bytes = withHeader(`{'descr': '|u1', 'fortran_order': False, 'shape': ${shape}}`, 1)
    expect(() => decodeNpy(bytes)).toThrow(refusal(words))
  })

  it('refuses other files, newer versions, huge headers, and what is not bytes', () => {
    expect(() => decodeNpy(Buffer.from('{"a": 1}'))).toThrow(refusal(/not a \.npy/))
    expect(() => decodeNpy(encodeNpy(sample).with(6, 4))).toThrow(refusal(/version 4\.0/))
    expect(() => decodeNpy(withHeader(' '.repeat(2 ** 20)))).toThrow(refusal(/header/, 'limit_exceeded'))
    expect(() => decodeNpy('file.npy')).toThrow(refusal(/Uint8Array/))
  })

  it('gives a sound array or a refusal, whatever the damage', () => {
    const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from("0123489(),:'{}[<>|Lifuc ")))
    const check = (bytes) => {
      const array = unlessRefused(() => decodeNpy(bytes))
      if (array) expect(() => checkArray(array)).not.toThrow()
    }
    fc.assert(fc.property(damaged(encodeNpy(sample), byte), check), { seed: 1, numRuns: 5000 })
  })
})

describe('encodeNpy', () => {
  it('keeps any rank, with a version 2 header when it needs one', () => {
    const array = { dtype: 'uint8', shape: Array(30_000).fill(1), data: Uint8Array.of(7) }
    const bytes = encodeNpy(array)
    expect([bytes[6], bytes.length % 64]).toEqual([2, 1])
    expect(decodeNpy(bytes)).toEqual(array)
  })

  it('writes every true as 1, and takes the pixels of a canvas', () => {
    const { data } = decodeNpy(encodeNpy({ dtype: 'bool', shape: [3], data: Uint8ClampedArray.of(0, 255, 2) }))
    expect([...data]).toEqual([0, 1, 1])
  })

  it.each([
    [{ dtype: 'constructor' }, /Unknown dtype/],
    [{ dtype: 'uint16' }, /class Uint16Array/],
    [{ data: [1, 2, 3, 4, 5, 6] }, /class Int16Array/],
    [{ data: new DataView(new ArrayBuffer(12)) }, /class Int16Array/],
    [{ shape: [2, 2] }, /needs 4 numbers, and has 6/],
    [{ shape: [-2, -3] }, /whole numbers/],
    [{ fortranOrder: true }, /Unknown field "fortranOrder"/],
  ])('refuses an array with %o', (change, words) => {
    expect(() => encodeNpy({ ...sample, ...change })).toThrow(refusal(words))
  })
})

it('checks a file from its start and its size alone', () => {
  const bytes = encodeNpy(sample)
  const start = bytes.subarray(0, 130)
  expect(checkNpy(start, bytes.length)).toMatchObject({ dtype: 'int16', shape: [2, 3], dataOffset: 128 })
  expect(() => checkNpy(start, bytes.length - 1)).toThrow(refusal(/truncated/))
})
