# The most accurate pre-indexed experiment that we know, for about three hours of speech. Each search is here
# because the combination is better with it on dev. docs/results.md gives the figures.

extends: tdnn

units:
  bpe: {kind: bpe, size: 300}

models:
  # The same model as `sat`, trained once. The SGMM gains from its full adaptation, which the TDNN can skip.
  sat_in_full: {kind: sat, align_with: lda, leaves: 950, gaussians: 12000}
  sgmm: {kind: sgmm, align_with: sat_in_full, gaussians: 300, leaves: 2500, groups: 1000, substates: 6000}

searches:
  sgmm: {model: sgmm}
  bpe: &pieces {model: tdnn, units: bpe, decoding: {max_active: 2000}, normalize: by_vocabulary}
  fuzzy: {<<: *pieces, kind: fuzzy}
  filler: {kind: keyword_filler, model: tdnn}

combinations:
  final: {kind: log_linear, of: [words, sgmm, bpe, fuzzy, filler]}
