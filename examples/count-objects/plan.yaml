# slateboard run examples/count-objects/plan.yaml *.png
context: ../../dist/examples/count-objects
isolate: true

agents:
  - name: decoder
    entrypoint: node agents/decoder.js
  - name: thresholder
    entrypoint: node agents/thresholder.js
  - name: labeller
    entrypoint: node agents/labeller.js
    replicas: 2
    restart: on-failure
    # These agents pass their attributes on as their worker's options.
    attributes: { leaseMs: 10000 }
  - name: measurer
    entrypoint: node agents/measurer.js
  - name: painter
    entrypoint: node agents/painter.js
  - name: summariser
    entrypoint: node agents/summariser.js

inputs:
  tags: [png]

outputs: [summary]
