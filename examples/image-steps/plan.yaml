steps:
  - name: threshold
    takes: input
    command: python3 threshold.py
    context: [threshold.py, png.py]
    attributes: { level: 110 }
    gives: mask
    replicas: 2
  - name: measure
    takes: mask
    command: python3 measure.py "$INPUT"
    context: [measure.py, png.py]
    attributes: { least: 20 }
    gives: measured
    replicas: 2
  - name: table
    gather: { per: batch, input: measured }
    command: python3 table.py "$INPUT"
    context: table.py
    files: objects.csv
    gives: table
outputs: [mask, table]
