id: semac_precoder
label: SeMAC Precoder
category: '[SeMAC]'
flags:
- python
parameters:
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
  option_labels:
  - message
  - stream
- id: gain_cap_db
  label: Gain cap (dB)
  dtype: real
  default: '30'
- id: timeout
  label: Timeout (s)
  dtype: real
  default: '10'
inputs:
- label: in
  domain: stream
  dtype: complex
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
  make: semac.precoder(${node}, ${csi}, ${gain_cap_db}, ${timeout})
  callbacks:
  - set_gain_cap_db(${gain_cap_db})
documentation: |
  Inverts the channel: multiplies each symbol by conj(h) / |h|^2.

  Node index: 0 to K-1.

  CSI: messages, as the SeMAC Channel sends them, or a stream of one h for each
  symbol.

  Gain cap: the highest power gain, in dB. A symbol that needs more is sent as NaN,
  and its round decodes to NaN. With a quorum, the node is silent for that round instead.

  Timeout: seconds to wait for the first message before rounds are flagged.
file_format: 1
