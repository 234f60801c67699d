id: semac_cp
label: SeMAC Computation Point
category: '[SeMAC]'
flags:
- python
parameters:
- id: table
  label: Table
  dtype: file_open
  default: table.json
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '20'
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
- id: sigma
  label: Output sigma
  dtype: bool
  default: 'False'
  hide: part
- id: senders
  label: Output senders
  dtype: bool
  default: 'False'
  hide: part
- id: counts
  label: Output counts (Q)
  dtype: int
  default: '0'
  hide: part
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
  hide: ${not (sigma or senders or counts)}
- label: senders
  domain: stream
  dtype: float
  hide: ${not (senders or counts)}
- label: counts
  domain: stream
  dtype: float
  vlen: ${max(counts, 1)}
  hide: ${not counts}
templates:
  imports: from gnuradio import semac
  make: semac.cp(${table}, ${snr_db}, ${rule}, ${sigma} or ${senders} or ${counts} > 0, ${senders} or ${counts} > 0, ${counts} > 0)
  callbacks:
  - set_snr_db(${snr_db})
documentation: |
  The receiver: one estimate for each L symbols, or NaN for a flagged round.

  Table: a file from `semac design`.

  SNR: one node's Es/N0 at the CP, in dB. It can change while running.

  Rule: mmse is the posterior mean; nearest and map pick one point; per-slot is the
  decoder of the paper, and fails for L > 1; published is the one that the table's
  scheme came with.

  Output sigma: adds an output with each estimate's standard error.

  Output senders: adds an output with the number of nodes in each estimate. It goes by
  the nodes' tags, so those must reach this block.

  Output counts (Q): for a histogram table, give its number of values to add an output of
  vectors, with how many nodes sent each value.

  Companion numbers the outputs in a fixed order, so senders also shows sigma, and counts
  shows both. Connect one that you do not need to a Null Sink.
file_format: 1
