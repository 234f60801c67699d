id: semac_adapter
label: SeMAC Power Adapter
category: '[SeMAC]'
flags:
- python
parameters:
- id: table
  label: Table
  dtype: file_open
  default: table.json
- id: wait
  label: Wait for plans
  dtype: bool
  default: 'False'
- id: epsilon
  label: Separation
  dtype: raw
  default: None
- id: power
  label: Power
  dtype: raw
  default: None
inputs:
- label: in
  domain: stream
  dtype: complex
- id: csi
  domain: message
outputs:
- label: out
  domain: stream
  dtype: complex
- id: gains
  domain: message
templates:
  imports: from gnuradio import semac
  make: semac.adapter(${table}, ${wait}, ${epsilon}, ${power})
documentation: |
  SeMAC-PA. Put it between the channel and the CP, and connect gains to every node's
  csi port. It tags the stream with each plan's points, so that the decoder switches
  on the same round as the nodes.

  Table: a file from `semac design --modulation`.

  Wait for plans: stall the stream until each channel's plan is ready, which makes a
  run repeatable. Otherwise the last plan's points stay in use until then.

  Separation, Power: the target of each plan, as in semac.adapt. Give one or neither.
file_format: 1
