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
  dtype: raw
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
- id: transmitters
  label: Transmitters
  dtype: int
  default: '1'
  hide: part
- id: timed
  label: Output
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Timed bursts (USRP), Unbroken stream (any sink)]
- id: bits
  label: Converter bits
  dtype: int
  default: '0'
  hide: part
inputs:
- label: reading
  domain: stream
  dtype: float
  vlen: ${ len(node) if hasattr(node, '__len__') else 1 }
- id: async_msgs
  domain: message
  optional: true
outputs:
- label: bursts
  domain: stream
  dtype: complex
  multiplicity: ${transmitters}
templates:
  imports: from gnuradio import semac
  make: semac.ofdm_node(${table}, ${node}, ${rate}, ${control}, ${join}, ${timeout}, ${give_up},
    ${transmitters}, ${timed}, ${bits})
documentation: |
  A node of the radio link, or several on one radio. It sends a burst for each frame
  that the CP grants.

  Output: timed bursts go to a USRP Sink whose length tag is packet_len; connect that
  sink's async_msgs back to this block. An unbroken stream, with zeros between the bursts,
  goes to any sink, such as a Soapy Sink or a PlutoSDR Sink, which must set the pace.

  Table: a file from `semac design`.

  Node index: 0 to K-1; or a list, such as range(25), of the nodes that share this radio.
  The input is then a vector of their readings, and their symbols are added in software.

  Transmitters: the radio's channels, over which those nodes are split evenly.

  Sample rate: the same on all sides.

  Control address: the ZMQ address that the CP binds. It is not authenticated.

  Join: give the first reading to the round that the CP is at. Otherwise reading n
  belongs to round n.

  Timeout: seconds after which a silent node is missing. Give up: seconds without
  peers after which the block stops.

  Converter bits: give 8 for a HackRF or an RTL-SDR, so that the link allows for their
  rounding. 0 stands for 12 or more.
file_format: 1
