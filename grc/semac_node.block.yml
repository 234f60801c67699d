id: semac_node
label: SeMAC Node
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
- id: csi
  label: CSI
  dtype: enum
  default: '''message'''
  options:
  - '''message'''
  - '''stream'''
  - '''none'''
  option_labels:
  - message
  - stream
  - none
- id: gain_cap_db
  label: Gain cap (dB)
  dtype: real
  default: '30'
inputs:
- label: reading
  domain: stream
  dtype: float
- label: h
  domain: stream
  dtype: complex
  hide: ${ csi != "'stream'" }
- id: csi
  domain: message
  hide: ${ csi != "'message'" }
outputs:
- label: out
  domain: stream
  dtype: complex
templates:
  imports: from gnuradio import semac
  make: semac.node(${table}, ${node}, ${csi}, ${gain_cap_db})
  callbacks:
  - set_gain_cap_db(${gain_cap_db})
documentation: |
  A whole node: maps each reading to L symbols, and inverts the channel.

  Table: a file from `semac design`.

  Node index: 0 to K-1.

  CSI: messages, as the SeMAC Channel sends them, or a stream of one h for each
  symbol. With none, nothing is inverted.

  Gain cap: the highest power gain, in dB. A symbol that needs more is sent as NaN,
  and its round decodes to NaN. With a quorum, the node is silent for that round instead.
file_format: 1
