// A graph that runs from left to right. dagre places it. Nodes are ordinary elements, above one drawing of the edges.

import { type EdgeLabel, Graph as Layout, layout, type NodeLabel, type Point } from '@dagrejs/dagre'
import type { JSX } from 'preact'
import { useLayoutEffect, useMemo, useRef } from 'preact/hooks'
import { useSize } from './use-size.ts'

export interface GraphNode {
  id: string
  width: number
  height: number
  content: JSX.Element
}

export interface GraphEdge {
  from: string
  to: string
  label?: string
  isBad?: boolean
}

interface Props {
  label: string
  nodes: GraphNode[]
  edges: GraphEdge[]
  /** The node to scroll to. */
  focus?: string
}

const letterWidth = 6.2
/** A graph shrinks to fit, as long as its text can be read. One that is still too wide is dragged or scrolled. */
const leastScale = 0.72

export function Graph({ label, nodes, edges, focus }: Props): JSX.Element {
  const shape = JSON.stringify([nodes.map(({ id, width, height }) => [id, width, height]), edges])
  const placed = useMemo(() => arrange(nodes, edges), [shape])
  const { width = 0, height = 0 } = placed.graph()
  const frame = useRef<HTMLElement>(null)
  const room = useSize(frame).width
  const scale = Math.min(1, Math.max(leastScale, room / width))
  useLayoutEffect(() => {
    const { x = 0, y = 0 } = focus === undefined ? {} : placed.node(focus)
    frame.current!.scrollTo(x * scale - room / 2, y * scale - frame.current!.clientHeight / 2)
  }, [focus, room])

  function drag({ buttons, pointerType, movementX, movementY }: PointerEvent): void {
    if (buttons === 1 && pointerType === 'mouse') frame.current!.scrollBy(-movementX, -movementY)
  }
  const isCut = room > 0 && width * scale > room + 1

  return (
    <section class={isCut ? 'graph pans' : 'graph'} aria-label={label} ref={frame} onPointerMove={drag}>
      {isCut && <p class="quiet">It is wider than the window. Drag or scroll to see the rest.</p>}
      <div style={{ width: `${Math.floor(width * scale)}px`, height: `${height * scale}px` }}>
        <div style={{ width: `${width}px`, height: `${height}px`, transform: `scale(${scale})` }}>
          <svg width={width} height={height} aria-hidden="true">
            <marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="6" markerHeight="6" orient="auto">
              <path d="M0 0 8 4 0 8z" />
            </marker>
            {edges.map(({ from, to, label, isBad }) => {
              const { points = [], x, y } = placed.edge(from, to)
              const course = from === to ? loopBelow(placed.node(from), y!) : points
              return (
                <g key={`${from} ${to}`} class={isBad ? 'edge bad' : 'edge'}>
                  <path d={curveThrough(course)} marker-end="url(#arrow)" />
                  {label && (
                    <text x={x} y={y! - 6}>
                      {label}
                    </text>
                  )}
                </g>
              )
            })}
          </svg>
          {nodes.map(({ id, width, height, content }) => {
            const { x = 0, y = 0 } = placed.node(id)
            const box = {
              left: `${x - width / 2}px`,
              top: `${y - height / 2}px`,
              width: `${width}px`,
              height: `${height}px`,
            }
            return (
              <div key={id} class="slot" style={box}>
                {content}
              </div>
            )
          })}
        </div>
      </div>
    </section>
  )
}

function arrange(
  nodes: GraphNode[],
  edges: GraphEdge[],
): Layout<{ width?: number; height?: number }, NodeLabel, EdgeLabel> {
  const graph = new Layout()
  graph.setGraph({ rankdir: 'LR', nodesep: 14, edgesep: 14, ranksep: 22, marginx: 16, marginy: 20 })
  for (const { id, width, height } of nodes) graph.setNode(id, { width, height })
  // dagre puts the first that it is given at the bottom.
  for (const { from, to, label = '' } of edges.toReversed()) {
    graph.setEdge(from, to, { width: Math.max(12, label.length * letterWidth), height: 14, labelpos: 'c' })
  }
  layout(graph)
  return graph
}

/** dagre leaves room below a node for an edge to itself, but the points that it gives miss the node. */
function loopBelow({ x = 0, y = 0, width, height }: NodeLabel, lowest: number): Point[] {
  const [left, right, bottom] = [x - width / 3, x + width / 3, y + height / 2]
  return [
    { x: right, y: bottom },
    { x: right, y: lowest },
    { x: left, y: lowest },
    { x: left, y: bottom },
  ]
}

/** Rounds each corner, from the middle of one stretch to the middle of the next. */
function curveThrough([start, ...rest]: Point[]): string {
  const bends = rest.map(({ x, y }, at) => {
    const next = rest[at + 1]
    return next ? `Q${x} ${y} ${(x + next.x) / 2} ${(y + next.y) / 2}` : `L${x} ${y}`
  })
  return `M${start!.x} ${start!.y}${bends.join('')}`
}
