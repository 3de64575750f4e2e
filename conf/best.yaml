# The most accurate experiment that uses no pretrained model, for about three hours of speech. It was chosen
# on the dev sets of two corpora: scripts/tables/results.py prints what each search adds.

extends: tdnn

features:
  tonal: {streams: [{kind: fbank, mel_bins: 40}, pitch, f0, ffv, creak]}

units:
  bpe: {kind: bpe, size: 300}

models:
  # Adapt in full, as `gmm` does.
  sat: {adaptation: null}
  sgmm: {kind: sgmm, align_with: sat, gaussians: 300, leaves: 2500, groups: 1000, substates: 6000}
  # On so little speech, unlike networks gain more than a longer training. Each has a tree, and a core, of its own.
  tdnn: &tdnn {kind: tdnn, features: fbank, align_with: sat, threads: 1}
  tonal: {<<: *tdnn, features: tonal, adapt: false, leaves: 700, seed: 2}

searches:
  sgmm: {model: sgmm}
  fuzzy: {kind: fuzzy, model: tdnn, units: bpe, decoding: {max_active: 2000}}
  filler: {kind: keyword_filler, model: tdnn}
  tonal_filler: {kind: keyword_filler, model: tonal, weigh_states: false}

combinations:
  final: {kind: log_linear, of: [words, sgmm, fuzzy, filler, tonal_filler]}
