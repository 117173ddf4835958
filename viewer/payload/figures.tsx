// Pictures and arrays, at their full size.
import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { NdArray } from '../../npy/index.ts'
import { useLoad } from '../board/use-load.ts'
import { formatNumber } from '../format.ts'
import { describeArray, firstElements, formatElement, type Planes, planesOf, type Range } from './array.ts'
import { type Picture, pictureOfArray } from './picture.ts'
import { Canvas } from './thumbnail.tsx'

export const mostSide = 2048
const mostElements = 200
const [mostRows, mostColumns] = [16, 10]

export function ImageFigure({ picture }: { picture: Picture }): JSX.Element {
  const caption = `${picture.width} × ${picture.height} pixels`
  return (
    <figure>
      <figcaption>{caption}</figcaption>
      <Enlarged picture={picture} label={caption} />
    </figure>
  )
}

export function ArrayFigure({ array, range }: { array: NdArray; range: Range }): JSX.Element {
  const planes = planesOf(array)
  const [plane, setPlane] = useState(Math.floor((planes?.count ?? 0) / 2))
  const { value: picture } = useLoad(() => pictureOfArray(array, range, plane, mostSide), [array, plane])
  const caption = describeArray(array, range)
  return (
    <figure>
      <figcaption>{caption}</figcaption>
      {planes && planes.count > 1 && (
        <label class="check">
          <input
            type="range"
            max={planes.count - 1}
            value={plane}
            onInput={(event) => setPlane(event.currentTarget.valueAsNumber)}
          />
          Slice {plane} of 0 to {planes.count - 1}
        </label>
      )}
      {picture && <Enlarged picture={picture} label={caption} />}
      {planes ? (
        <Numbers array={array} planes={planes} plane={plane} />
      ) : (
        <pre>{firstElements(array, mostElements)}</pre>
      )}
    </figure>
  )
}

/** The top left corner of a plane. */
function Numbers({
  array: { data, dtype },
  planes,
  plane,
}: {
  array: NdArray
  planes: Planes
  plane: number
}): JSX.Element {
  const { rows, columns, channels } = planes
  const upTo = (length: number): number[] => Array.from({ length }, (_, at) => at)
  const [shownRows, shownColumns] = [Math.min(rows, mostRows), Math.min(columns, mostColumns)]
  const cellAt = (row: number, column: number): string =>
    upTo(channels)
      .map((channel) => formatElement(data[((plane * rows + row) * columns + column) * channels + channel]!, dtype))
      .join(' ')
  return (
    <div class="numbers">
      <table aria-label="Elements">
        {(shownRows < rows || shownColumns < columns) && (
          <caption class="quiet">
            The first {shownRows} of {formatNumber(rows)} rows, and {shownColumns} of {formatNumber(columns)} columns
          </caption>
        )}
        <tbody>
          {upTo(shownRows).map((row) => (
            <tr key={row}>
              {upTo(shownColumns).map((column) => (
                <td key={column}>{cellAt(row, column)}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  )
}

/** A small picture is enlarged by a whole factor, which keeps its pixels sharp. */
function Enlarged({ picture, label }: { picture: Picture; label: string }): JSX.Element {
  const { width, height } = picture.bitmap
  const zoom = Math.max(1, Math.floor(Math.min(640 / width, 400 / height, 40)))
  return (
    <div class={zoom > 1 ? 'enlarged' : ''} style={{ '--width': `${width * zoom}px` }}>
      <Canvas picture={picture} label={label} />
    </div>
  )
}
