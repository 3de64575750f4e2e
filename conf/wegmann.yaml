# Wegmann et al., "The Tao of ATWV" (sections 2.2, 2.3 and 3.3), at the paper's sizes: for 80 hours of
# speech. `wegmann_small` is the same experiment for three hours. The paper's fourth system, built with HTK,
# is left out. Sizes that the paper does not give are marked "ours". See docs/vietnamese.md.

features:
  mfcc: {streams: [mfcc, sacc]}
  plp: {streams: [plp, sacc]}
  # 30 stacked bottleneck features beside the LDA of seven frames of cepstra and pitch. Ours: the width.
  baseline: &tandem {kind: bottleneck, features: mfcc, align_with: lda, dimension: 30, tandem_dimension: 30, width: 1500, epochs: 6, gpu: true}
  bottleneck_only: {<<: *tandem, tandem_dimension: 0}
  plp_tandem: {<<: *tandem, features: plp}

units:
  word: {order: 3, smoothing: kneser_ney}

models:
  mono: {kind: mono, features: mfcc}
  tri: {kind: tri, align_with: mono, leaves: 2500, gaussians: 36000}   # ours
  lda: {kind: lda, align_with: tri, context: 3, dimension: 30, leaves: 5000, gaussians: 80000}

  # The features hold their context already, so `lda` only rotates them, as MLLT does.
  baseline_mllt: &mllt {kind: lda, features: baseline, align_with: lda, context: 0, dimension: 60, leaves: 5000, gaussians: 80000}
  baseline_sat: &sat {kind: sat, align_with: baseline_mllt, leaves: 5000, gaussians: 80000}
  baseline_sgmm: &sgmm {kind: sgmm, align_with: baseline_sat, leaves: 8000, substates: 50000, gaussians: 700, groups: 2000}

  bno_mllt: {<<: *mllt, features: bottleneck_only, dimension: 30}
  bno_sat: {<<: *sat, align_with: bno_mllt}
  bno_sgmm: {<<: *sgmm, align_with: bno_sat}

  plp_mllt: {<<: *mllt, features: plp_tandem}
  plp_sat: {<<: *sat, align_with: plp_mllt}
  plp_sgmm: {<<: *sgmm, align_with: plp_sat}

searches:
  baseline: &search {kind: word_index, model: baseline_sgmm, merge_within: 0.1, max_gap: 0.5, normalize: expected_twv}
  bno: {<<: *search, model: bno_sgmm}
  plp: {<<: *search, model: plp_sgmm}

# The third column of Table 2.
combinations:
  baseline+bno: {kind: max, of: [baseline, bno]}
  baseline+bno+plp: {kind: max, of: [baseline, bno, plp]}
