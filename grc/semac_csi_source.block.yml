id: semac_csi_source
label: SeMAC CSI Source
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
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: coherence
  label: Coherence (rounds)
  dtype: int
  default: '1'
outputs:
- label: h
  domain: stream
  dtype: complex
templates:
  imports: from gnuradio import semac
  make: semac.csi_source(${table}, ${node}, ${seed}, ${coherence})
documentation: |
  One node's h for each symbol, as a Rayleigh SeMAC Channel with the same seed and
  coherence draws it.

  Table: a file from `semac design`.

  Node index: 0 to K-1.

  Coherence: the rounds for which each fading draw holds.
file_format: 1
