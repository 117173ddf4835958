// The public exports of `slateboard/formats`.
export { type Dtype, decodeNpy, encodeNpy, type NdArray } from '../../npy/index.ts'
export { decodeGonum, encodeGonum } from './gonum.ts'
export { decodeNpz, encodeNpz } from './npz.ts'
export { type PackOptions, packContext } from './pack.ts'
export { type Archive, type UnpackOptions, unpackContext } from './unpack.ts'
export { compress, decompress, type ExpandOptions } from './zlib.ts'
