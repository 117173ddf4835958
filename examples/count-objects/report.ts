import type { Agent } from 'slateboard'
import { treeOf } from '../../cli/print/tree.ts'
import { formatCount } from '../../display/amounts.ts'
import { escapeControls } from '../../display/escape.ts'
import type { ImageResult, Results } from './results.ts'

/** Prints each image's objects, the summary, and the trace of one overlay as `slateboard trace` draws it. */
export async function printReport(agent: Agent, { images, summary }: Results): Promise<void> {
  for (const image of images) printImage(image)
  if (summary) {
    const missing = summary.failed ? `, and ${summary.failed} without a result` : ''
    console.log(
      `In all: ${formatCount(summary.objects, 'object')} of ${summary.area} pixels in ${formatCount(summary.images, 'image')}${missing}\n`,
    )
  }
  const { name, overlay } = images.find(({ overlay }) => overlay) ?? {}
  if (!overlay) return
  console.log(`Where the overlay of ${escapeControls(name!)} came from:`)
  process.stdout.write(treeOf(await agent.trace(overlay), 'up').join(''))
}

/** An overlay is given as its index on the board. */
export function printJson(results: Results): void {
  const images = results.images.map((image) => ({ ...image, overlay: image.overlay?.index }))
  console.log(escapeControls(JSON.stringify({ ...results, images })))
}

function printImage({ name, threshold, objects }: ImageResult): void {
  if (!objects) return
  const area = objects.reduce((sum, object) => sum + object.area, 0)
  console.log(
    `${escapeControls(name)}: threshold ${threshold}, ${formatCount(objects.length, 'object')} of ${area} pixels`,
  )
  if (objects.length > 0) printRow('object', 'area', 'row', 'column', 'degrees')
  for (const { label, area, centroid, orientation } of objects) {
    printRow(label, area, centroid[0].toFixed(2), centroid[1].toFixed(2), orientation.toFixed(1))
  }
  console.log()
}

function printRow(...cells: (string | number)[]): void {
  console.log(cells.map((cell) => String(cell).padStart(9)).join(''))
}
