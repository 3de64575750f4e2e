# The most accurate pre-indexed experiment that we know, for about three hours of speech. Each part is here
# because it helps on the dev sets of both corpora. docs/results.md gives the figures.

extends: tdnn

units:
  bpe: {kind: bpe, size: 300}

models:
  # Adapt in full, as `gmm` does.
  sat: {adaptation: null}
  sgmm: {kind: sgmm, align_with: sat, gaussians: 300, leaves: 2500, groups: 1000, substates: 6000}
  # Two unlike networks, a core each. The first reads speaker-adapted features too; the second is wider.
  tdnn: {epochs: 54, dropout: 0.15, threads: 1, augmentation: {warp: 0.15, time_masks: 1.5}}
  wide:
    kind: tdnn
    features: fbank
    align_with: sat
    adapt: false
    channels: 48
    width: 512
    dilations: [1, 1, 1, 2, 2, 2]
    epochs: 36
    seed: 1
    threads: 1
  tdnns: {kind: ensemble, members: [tdnn, wide]}

searches:
  words: {model: tdnns}
  sgmm: {model: sgmm}
  bpe: &pieces {model: tdnns, units: bpe, decoding: {max_active: 2000}, normalize: by_vocabulary}
  fuzzy: {<<: *pieces, kind: fuzzy}
  filler: {kind: keyword_filler, model: tdnns, weigh_states: false}

combinations:
  final: {kind: log_linear, of: [words, sgmm, bpe, fuzzy, filler]}
