# Chen et al., "Strategies for Vietnamese Keyword Search", at the paper's sizes: for the 100 hours of the
# OpenKWS13 pack and a GPU. `chen_small` is the same experiment for three hours and a CPU.
# Sizes that the paper does not give are marked "ours". See docs/vietnamese.md.

features:
  s1: {streams: [plp]}
  s2: {streams: [plp, f0, ffv]}
  s3: {streams: [plp, f0, ffv, creak]}

units:
  word: &bigram {order: 2, smoothing: good_turing}
  # As in the paper, the keywords are known in advance, and the foreign ones join the lexicon.
  decoding: {<<: *bigram, kind: known_loan_words, transliteration: {method: phones}}

models:
  # The three systems start from the same alignments. Ours: the sizes of the GMMs and of the SGMM.
  mono: {kind: mono, features: s1}
  tri: {kind: tri, align_with: mono, leaves: 2500, gaussians: 36000}

  s1_lda: &lda {kind: lda, features: s1, align_with: tri, context: 4, dimension: 40, leaves: 6000, gaussians: 75000}
  s1_sat: &sat {kind: sat, align_with: s1_lda, leaves: 6000, gaussians: 75000}
  s1_sgmm: &sgmm {kind: sgmm, align_with: s1_sat, leaves: 8584, gaussians: 800, groups: 2000, substates: 80000}
  s1_mmi: {kind: sgmm_mmi, align_with: s1_sgmm}
  s1_dnn: &dnn
    kind: dnn
    align_with: s1_mmi
    gpu: true           # asked of a cluster's queue
    layers: 7
    width: 2048
    activation: sigmoid
    pretraining: rbm
    pretraining_epochs: 10
    epochs: 10          # ours
    input_noise: 0      # ours
    realignments: 0
  s1_smbr: {kind: smbr, gpu: true, align_with: s1_dnn}

  s2_lda: {<<: *lda, features: s2, dimension: 63}
  s2_sat: {<<: *sat, align_with: s2_lda}
  s2_sgmm: {<<: *sgmm, align_with: s2_sat, leaves: 8642}
  s2_mmi: {kind: sgmm_mmi, align_with: s2_sgmm}
  s2_dnn: {<<: *dnn, align_with: s2_mmi}
  s2_smbr: {kind: smbr, gpu: true, align_with: s2_dnn}

  s3_lda: {<<: *lda, features: s3, dimension: 69}
  s3_sat: {<<: *sat, align_with: s3_lda}
  s3_sgmm: {<<: *sgmm, align_with: s3_sat, leaves: 8605}
  s3_mmi: {kind: sgmm_mmi, align_with: s3_sgmm}
  s3_dnn: {<<: *dnn, align_with: s3_mmi}
  s3_smbr: {kind: smbr, gpu: true, align_with: s3_dnn}

# Table 2.
searches:
  s1: &search {model: s1_smbr, units: decoding, normalize: {kind: kst, common_threshold: 0.5, threshold: 0.5}}
  s2: {<<: *search, model: s2_smbr}
  s3: {<<: *search, model: s3_smbr}

# Table 4.
combinations:
  s1+s2: {kind: fusionx, of: [s1, s2]}
  s2+s3: {kind: fusionx, of: [s2, s3]}
  s1+s3: {kind: fusionx, of: [s1, s3]}
  s1+s2+s3: {kind: fusionx, of: [s1, s2, s3]}
