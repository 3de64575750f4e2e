# Liu, Jansen and Khudanpur: point process models over the TDNN's phonetic events, with no word decoder.
# scripts/tables/point_process.py prints their three tables from this run. `words`, from tdnn, is the HMM.
extends: tdnn

searches:
  monophone: {kind: point_process, model: tdnn, events: &monophones {units: monophone}}
  # Section 4: the whole vocabulary's detections, joined. These find known words only, and have a WER.
  monophone_network: {kind: point_process_lattice, model: tdnn, events: *monophones, lattices: {structure: network}}
  monophone_lattice: {kind: point_process_lattice, model: tdnn, events: *monophones}
  ppm_lattice: {kind: point_process_lattice, model: tdnn}
  # A model for each keyword, known or not, over the events of senones.
  ppm: {kind: point_process, model: tdnn}
