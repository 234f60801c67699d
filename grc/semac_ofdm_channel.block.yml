id: semac_ofdm_channel
label: SeMAC OFDM Channel
category: '[SeMAC]'
flags:
- python
- throttle
parameters:
- id: table
  label: Table
  dtype: file_open
  default: table.json
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '20'
- id: fading
  label: Fading
  dtype: string
  default: awgn
  options:
  - awgn
  - rayleigh
- id: radios
  label: Radios
  dtype: string
  default: locked
  options:
  - locked
  - free
- id: rate
  label: Sample rate
  dtype: real
  default: 1e6
- id: doppler_hz
  label: Doppler (Hz)
  dtype: real
  default: '0'
- id: phase_noise_hz
  label: Linewidth (Hz)
  dtype: real
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: nodes
  label: Nodes
  dtype: int
  default: '4'
- id: scene
  label: Scene
  dtype: string
  default: ''
  options: ['', bench, room, free, cheap, crowded]
  option_labels: [none, bench, room, free, cheap, crowded]
- id: transmitters
  label: Transmitters
  dtype: raw
  default: None
  hide: part
inputs:
- label: bursts
  domain: stream
  dtype: complex
  multiplicity: ${transmitters or nodes}
outputs:
- label: samples
  domain: stream
  dtype: complex
templates:
  imports: from gnuradio import semac
  make: semac.ofdm_channel(${table}, ${snr_db}, ${fading}, ${radios}, ${rate}, ${doppler_hz}, ${phase_noise_hz},
    ${seed}, ${nodes}, ${scene}, ${transmitters})
  callbacks:
  - set_snr_db(${snr_db})
documentation: |
  Simulated radios, in place of the USRP Sinks and the Source. It sets the pace, so
  use no throttle.

  Table: a file from `semac design`.

  SNR: one node's Es/N0 at the CP, in dB. It can change while running.

  Radios: locked ones share 10 MHz. Free ones are off by up to 2 kHz and 1 ppm.

  Scene: adds real radios' flaws, and a bench, a room with a walking person, free or
  cheap oscillators, or a crowded band. For the room, set Fading to awgn: rayleigh takes
  away its direct ray, and the link then hardly holds.

  Sample rate: the same on all sides.

  Nodes: the table's K. Transmitters: the radios that they are split evenly over, each
  with an input; with None, each node has its own.
file_format: 1
