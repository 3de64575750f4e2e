# The strongest acoustic model: a factorised TDNN, trained by LF-MMI on the SAT model's alignments.

extends: gmm

features:
  fbank: {streams: [{kind: fbank, mel_bins: 40}, pitch]}

models:
  # One quick pass: finding fMLLR transforms as `gmm` does would take three times as long as decoding.
  sat: {adaptation: {passes: 1, decoding: {beam: 8, lattice_beam: 4, max_active: 500}}}
  tdnn: {kind: tdnn, features: fbank, align_with: sat}

searches:
  words: {model: tdnn, decoding: {max_active: 2000}}
