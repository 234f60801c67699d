id: semac_error_meter
label: SeMAC Error Meter
category: '[SeMAC]'
flags:
- python
parameters:
- id: table
  label: Table
  dtype: file_open
  default: table.json
- id: window
  label: Window (rounds)
  dtype: int
  default: '0'
inputs:
- label: estimate
  domain: stream
  dtype: float
- label: truth
  domain: stream
  dtype: float
outputs:
- label: nmse
  domain: stream
  dtype: float
  optional: true
templates:
  imports: from gnuradio import semac
  make: semac.error_meter(${table}, ${window})
documentation: |
  The running NMSE, in dB. Flagged rounds are counted and left out.

  Table: a file from `semac design`.

  Window: about how many rounds the average remembers; 0 for all.
file_format: 1
