id: semac_decoder
label: SeMAC Decoder
category: '[SeMAC]'
flags:
- python
parameters:
- id: table
  label: Table
  dtype: file_open
  default: table.json
- id: rule
  label: Rule
  dtype: string
  default: mmse
  options:
  - mmse
  - nearest
  - per-slot
  - map
  - published
- id: noise_var
  label: Noise variance
  dtype: real
  default: '0.01'
inputs:
- label: in
  domain: stream
  dtype: complex
outputs:
- label: estimate
  domain: stream
  dtype: float
- label: sigma
  domain: stream
  dtype: float
  optional: true
- label: senders
  domain: stream
  dtype: float
  optional: true
templates:
  imports: from gnuradio import semac
  make: semac.decoder(${table}, ${rule}, ${noise_var})
  callbacks:
  - set_noise_var(${noise_var})
documentation: |
  Decodes each L symbols to a float, or to NaN for a flagged round. The optional
  output sigma is each estimate's standard error, in the function's units. The output
  senders, which needs sigma to be connected too, is the number of nodes in each.

  Table: a file from `semac design`.

  Rule: mmse is the posterior mean; nearest and map pick one point; per-slot is the
  decoder of the paper, and fails for L > 1; published is the one that the table's
  scheme came with. A learned or non-coherent table takes only mmse.

  Noise variance: complex, for each symbol: 10^(-SNR/10) / Q. It can change while
  running.
file_format: 1
