# slateboard run examples/python-worker/plan.yaml README.md
isolate: true

agents:
  - name: word-counter
    context: worker.py
    entrypoint: python3 worker.py
    replicas: 2
    attributes: { top: 3 }

inputs:
  tags: [text]

outputs: [words]
