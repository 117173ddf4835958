import { execFileSync } from 'node:child_process'
import { gzipSync, inflateSync } from 'node:zlib'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import * as formats from '../../../agent-sdk/formats/index.ts'
import { startBoard } from '../../support/board.ts'
import { damaged, refusal, unlessRefused } from '../../support/damage.ts'
import { fromHex, numpy, plain } from '../../support/numpy.ts'

const { compress, decodeGonum, decodeNpz, decompress, encodeGonum, encodeNpy, encodeNpz } = formats
const matrix = { dtype: 'float64', shape: [2, 3], data: Float64Array.of(1, 2, 3, 4, 5, -0.5) }
const arrays = { matrix, 'größe/mask': { dtype: 'bool', shape: [2], data: Uint8Array.of(1, 0) } }
const plainAll = (named) => Object.entries(named).map(([name, array]) => [name, plain(array)])

function expectEveryCutRefused(bytes, decode) {
  for (let end = 0; end < bytes.length; end++)
    expect(() => decode(bytes.subarray(0, end))).toThrow(refusal(/truncated/))
}

describe('.npz', () => {
  it('reads what NumPy stores and deflates, with and without zip64', () => {
    const { files, expected } = numpy(`
import zipfile
arrays = {'a': np.asfortranarray(np.arange(12, dtype='>i4').reshape(3, 4)), 'größe': np.float32(1.5), '__proto__': np.zeros(0)}
both = lambda: [saved(lambda file: save(file, **arrays)) for save in (np.savez, np.savez_compressed)]
files = both()
zipfile.ZIP64_LIMIT = 1
result = {'files': files + both(), 'expected': {name: described(a) for name, a in arrays.items()}}`)
    expect(files).toHaveLength(4)
    for (const hex of files) expect(plainAll(decodeNpz(fromHex(hex)))).toEqual(plainAll(expected))
  })

  it('writes what NumPy reads back', () => {
    const files = [encodeNpz(arrays), encodeNpz(arrays, { compress: true }), encodeNpz({})]
    const read = numpy('result = [{name: described(a) for name, a in np.load(file).items()} for file in given]', files)
    expect(read.map(plainAll)).toEqual([plainAll(arrays), plainAll(arrays), []])
    expect(files[1].length).toBeLessThan(files[0].length)
    expect(decodeNpz(files[2])).toEqual({})
  })

  it('reads the arrays of numbers beside others, and names the array that it refuses', () => {
    const hex = numpy(
      'result = saved(lambda file: np.savez(file, fine=np.ones(1), odd=np.array([{}], object), names=np.array(["a"])))',
    )
    const mixed = decodeNpz(fromHex(hex))
    expect(plainAll(mixed)).toEqual([['fine', { dtype: 'float64', shape: [1], data: [1] }]])
    expect(() => mixed.odd).toThrow(refusal(/"odd".*pickled/))
    expect(() => mixed.names).toThrow(refusal(/"names".*<U1/))
    expect(() => encodeNpz({ odd: { ...matrix, shape: [1] } })).toThrow(refusal(/"odd".*needs 1/))
    expect(() => encodeNpz(new Map([['matrix', matrix]]))).toThrow(refusal(/takes an object/))
    expect(() => decodeNpz(encodeNpy(matrix))).toThrow(refusal(/not a \.npz/))
  })

  it('refuses what expands past the limit, also when the archive understates its size', () => {
    const zeros = { dtype: 'uint8', shape: [600_000], data: new Uint8Array(600_000) }
    const zip = Buffer.from(encodeNpz({ a: zeros, b: zeros }, { compress: true }))
    expect(() => decodeNpz(zip, { maxBytes: 1_000_000 })).toThrow(refusal(/1000000 bytes/, 'limit_exceeded'))
    zip.writeUInt32LE(200, zip.indexOf('PK\x01\x02') + 24)
    expect(() => decodeNpz(zip, { maxBytes: 1_000_000 })).toThrow(refusal(/"a".*damaged/))
  })

  it.each([false, true])('gives the right arrays or a refusal, whatever the damage (compress: %s)', (compress) => {
    const zip = encodeNpz(arrays, { compress })
    expectEveryCutRefused(zip, decodeNpz)
    const check = (bytes) => {
      expect(plainAll(unlessRefused(() => decodeNpz(bytes)) ?? arrays)).toEqual(plainAll(arrays))
    }
    fc.assert(fc.property(damaged(zip), check), { seed: 2, numRuns: 3000 })
  })
})

describe("gonum's Dense", () => {
  it('has the documented layout', () => {
    const hex = numpy(`
import struct
result = struct.pack('<I4s4q6d', 1, b'GFA', 2, 3, 0, 0, 1, 2, 3, 4, 5, -0.5).hex()`)
    expect(encodeGonum(matrix)).toEqual(fromHex(hex))
    expect(decodeGonum(fromHex(`00${hex}`).subarray(1))).toEqual(matrix)
  })

  it('refuses what is not a whole matrix of float64', () => {
    const bytes = encodeGonum(matrix)
    expectEveryCutRefused(bytes, decodeGonum)
    expect(() => decodeGonum(bytes.with(0, 2))).toThrow(refusal(/not a gonum/))
    expect(() => decodeGonum(bytes.with(24, 1))).toThrow(refusal(/banded/))
    expect(() => decodeGonum(bytes.with(15, 255))).toThrow(refusal(/whole numbers/))
    expect(() => encodeGonum({ ...matrix, shape: [6] })).toThrow(refusal(/two dimensions/))
  })

  it('accepts only bytes that it would write itself', () => {
    const check = (bytes) => {
      const decoded = unlessRefused(() => decodeGonum(bytes))
      if (decoded) expect(encodeGonum(decoded)).toEqual(bytes)
    }
    fc.assert(fc.property(damaged(encodeGonum(matrix)), check), { seed: 3, numRuns: 2000 })
  })
})

describe('zlib', () => {
  const text = 'tåg '.repeat(200)

  it('writes zlib, and reads zlib and gzip', () => {
    expect(inflateSync(compress(text)).toString()).toBe(text)
    expect(decompress(compress(Buffer.from(text), { level: 0 })).toString()).toBe(text)
    expect(decompress(gzipSync(text)).toString()).toBe(text)
    expect(decompress(compress(''), { maxBytes: 0 })).toHaveLength(0)
  })

  it('refuses what is cut short, goes on, or expands past the limit', () => {
    const bytes = compress(text)
    expectEveryCutRefused(bytes, decompress)
    expect(() => decompress(Buffer.concat([bytes, bytes]))).toThrow(refusal(/goes on/))
    expect(decompress(bytes, { maxBytes: 1000 })).toHaveLength(1000)
    expect(() => decompress(bytes, { maxBytes: 999 })).toThrow(refusal(/999 bytes/, 'limit_exceeded'))
    expect(() => compress(text, { level: 10 })).toThrow(refusal(/level/))
  })

  it('gives the right bytes or a refusal, whatever the damage', () => {
    const check = (bytes) => {
      expect(String(unlessRefused(() => decompress(bytes)) ?? text)).toBe(text)
    }
    fc.assert(fc.property(damaged(compress(text)), check), { seed: 4, numRuns: 1000 })
  })
})

describe('an array in a post', () => {
  it.each([6, 100_000])('travels as .npy, with %i elements', async (length) => {
    const agent = await (await startBoard()).agent()
    const array = { dtype: 'float32', shape: [2, length / 2], data: Float32Array.from({ length }, (_, at) => at) }
    const post = await agent.read(await agent.post({ data: array, metadata: matrix }))
    expect(post.data.type).toBe('application/x-npy')
    expect(Buffer.compare(await post.bytes(), encodeNpy(array))).toBe(0)
    const changed = await post.array()
    changed.data.fill(0)
    expect(await post.array({ dtype: 'float32' })).toEqual(array)
    expect(await post.metadata.array()).toEqual(matrix)
    await expect(post.array({ dtype: 'int8' })).rejects.toThrow(refusal(/Expected an array of int8/))
  })

  it('is told apart from JSON, and refused when it is unsound', async () => {
    const agent = await (await startBoard()).agent()
    await expect(agent.post({ data: { ...matrix, shape: [5] } })).rejects.toThrow(refusal(/needs 5/))
    const post = await agent.read(await agent.post({ data: { dtype: 'int8', shape: [1], data: [1] } }))
    expect([post.index, post.data.type]).toEqual([0, 'application/json'])
    await expect(post.array()).rejects.toThrow(refusal(/not a \.npy/))
    await expect(post.metadata.array()).rejects.toThrow(refusal(/no payload/))
  })
})

describe('what an import loads', () => {
  function specifiersLoadedBy(entry) {
    const asModule = (code) => `data:text/javascript,${encodeURIComponent(code)}`
    const hook = `import { writeSync } from 'node:fs'
      export const resolve = (name, context, next) => (writeSync(1, name + '\\n'), next(name, context))`
    const script = `import { register } from 'node:module'; register("${asModule(hook)}"); await import('${entry}')`
    return execFileSync(process.execPath, ['--input-type=module', '-e', script]).toString().trim().split('\n')
  }
  const archivers = (names) => names.filter((name) => /(vendor.tar.js|^fflate)$/.test(name))

  it('has tar and fflate only for slateboard/formats', () => {
    expect(new Set(archivers(specifiersLoadedBy('slateboard/formats')))).toEqual(
      new Set(['../../vendor/tar.js', 'fflate']),
    )
    expect(archivers(specifiersLoadedBy('slateboard'))).toEqual([])
  })

  it('has nothing of Node and no package for .npy, which a browser runs', () => {
    const names = specifiersLoadedBy('./dist/npy/index.js')
    expect(names).toContain('./header.js')
    expect(names.filter((name) => !name.startsWith('.'))).toEqual([])
  })
})
