id: semac_mapper
label: SeMAC Mapper
category: '[SeMAC]'
flags:
- python
parameters:
- id: table
  label: Table
  dtype: file_open
  default: table.json
- id: node
  label: Node index
  dtype: int
  default: '0'
inputs:
- label: reading
  domain: stream
  dtype: float
outputs:
- label: out
  domain: stream
  dtype: complex
templates:
  imports: from gnuradio import semac
  make: semac.mapper(${table}, ${node})
documentation: |
  Maps each reading to the L symbols of the nearest alphabet value. A reading outside
  the table's range is clipped and counted. NaN means no reading, and flags the round.
  With a quorum, the node is silent for that round instead.

  Table: a file from `semac design`.

  Node index: 0 to K-1.
file_format: 1
