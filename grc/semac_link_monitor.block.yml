id: semac_link_monitor
label: SeMAC Link Monitor
category: '[SeMAC]'
flags:
- python
parameters:
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part
inputs:
- id: status
  domain: message
templates:
  imports: from gnuradio import semac
  make: |
    semac.link_monitor()
    ${gui_hint() % ("self.%s.widget" % id)}
documentation: |
  Shows each node's state, SNR, offsets and phase error. Connect the status port of an
  OFDM Computation Point.
file_format: 1
