id: semac_ofdm_node
label: SeMAC OFDM Node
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
- id: rate
  label: Sample rate
  dtype: real
  default: 1e6
- id: control
  label: Control address
  dtype: string
  default: tcp://127.0.0.1:27801
- id: join
  label: Join at the CP's round
  dtype: bool
  default: 'False'
- id: timeout
  label: Timeout (s)
  dtype: real
  default: '1'
  hide: part
- id: give_up
  label: Give up (s)
  dtype: real
  default: '300'
  hide: part
inputs:
- label: reading
  domain: stream
  dtype: float
- id: async_msgs
  domain: message
  optional: true
outputs:
- label: bursts
  domain: stream
  dtype: complex
templates:
  imports: from gnuradio import semac
  make: semac.ofdm_node(${table}, ${node}, ${rate}, ${control}, ${join}, ${timeout}, ${give_up})
documentation: |
  A node of the radio link. It sends a timed burst for each frame that the CP grants.
  Connect it to a USRP Sink whose length tag is packet_len, and that sink's async_msgs
  back to it.

  Table: a file from `semac design`.

  Node index: 0 to K-1.

  Sample rate: the same on all sides.

  Control address: the ZMQ address that the CP binds. It is not authenticated.

  Join: give the first reading to the round that the CP is at. Otherwise reading n
  belongs to round n.

  Timeout: seconds after which a silent node is missing. Give up: seconds without
  peers after which the block stops.
file_format: 1
