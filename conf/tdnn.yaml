# The strongest acoustic model: a factorised TDNN, trained by LF-MMI on the SAT model's alignments.

extends: gmm

features:
  fbank: {streams: [{kind: fbank, mel_bins: 40}, pitch]}

models:
  tdnn: {kind: tdnn, features: fbank, align_with: sat}

searches:
  words: {model: tdnn, decoding: {max_active: 2000}}
