id: semac_truth
label: SeMAC Truth
category: '[SeMAC]'
flags:
- python
parameters:
- id: table
  label: Table
  dtype: file_open
  default: table.json
- id: nodes
  label: Nodes
  dtype: int
  default: '4'
inputs:
- label: reading
  domain: stream
  dtype: float
  multiplicity: ${nodes}
outputs:
- label: truth
  domain: stream
  dtype: float
templates:
  imports: from gnuradio import semac
  make: semac.truth(${table}, ${nodes})
documentation: |
  The function of the quantised readings, computed directly: what the CP should get.

  Table: a file from `semac design`.

  Nodes: the table's K.
file_format: 1
