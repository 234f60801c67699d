id: semac_ofdm_cp
label: SeMAC OFDM Computation Point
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
- id: rate
  label: Sample rate
  dtype: real
  default: 1e6
- id: control
  label: Control address
  dtype: string
  default: tcp://127.0.0.1:27801
- id: feedback_delay
  label: Feedback delay (s)
  dtype: raw
  default: None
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
- id: sigma
  label: Output sigma
  dtype: bool
  default: 'False'
  hide: part
- id: max_error
  label: Max error
  dtype: raw
  default: None
  hide: part
- id: resend
  label: Resend
  dtype: int
  default: '0'
- id: deadline
  label: Deadline (s)
  dtype: real
  default: '2'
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
- id: bits
  label: Converter bits
  dtype: int
  default: '0'
  hide: part
inputs:
- label: samples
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
- id: symbols
  domain: message
  optional: true
- id: status
  domain: message
  optional: true
templates:
  imports: from gnuradio import semac
  make: semac.ofdm_cp(${table}, ${rule}, ${rate}, ${control}, ${feedback_delay}, ${timeout}, ${give_up},
    ${sigma} or ${senders} or ${counts} > 0, ${max_error}, ${resend}, ${deadline}, ${senders} or ${counts} > 0, ${counts} > 0, ${bits})
documentation: |
  The CP of the radio link. It finds and tracks the nodes in the samples of any
  radio's source, grants their frames, and gives one estimate for each round: NaN, with the
  tag semac_flag, for a flagged one.

  The port symbols gives received symbols of slot 1 for a constellation sink, and
  status gives each node's state for a Link Monitor.

  Table: a file from `semac design`.

  Rule: mmse is the posterior mean; nearest and map pick one point; per-slot is the
  decoder of the paper, and fails for L > 1; published is the one that the table's
  scheme came with.

  Sample rate: the same on all sides.

  Control address: the ZMQ address that the CP binds. It is not authenticated.

  Feedback delay: seconds from a grant to its frame. With None, the CP finds the
  shortest that the hosts can meet.

  Timeout: seconds after which a silent node is missing. Give up: seconds without
  peers after which the block stops.

  Max error: flags each round whose sigma is more, in the function's units. With None, a
  whole frame is flagged if it errs by more than both 2.5 % of the function's range and
  twice what the noise alone would cause.

  Resend: the most retransmissions of a round that was corrupted, or that is over Max
  error (hybrid ARQ with Chase combining). Estimates keep their order.

  Output sigma: adds an output with each estimate's standard error.

  Deadline: for a table with a quorum, the seconds for which the CP waits for the other
  nodes, once enough are ready.

  Output senders: adds an output with the number of nodes in each estimate. With a
  quorum, the tag semac_present on the estimates says which they are.

  Output counts (Q): for a histogram table, give its number of values to add an output of
  vectors, with how many nodes sent each value.

  Converter bits: give 8 for a HackRF or an RTL-SDR, so that the link allows for their
  rounding. 0 stands for 12 or more.

  Companion numbers the outputs in a fixed order, so senders also shows sigma, and counts
  shows both. Connect one that you do not need to a Null Sink.
file_format: 1
