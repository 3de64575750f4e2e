# Every stage of `chen`, shrunk for about three hours of speech in any language, on a CPU.

extends: chen

units:
  # No keyword is known in advance. For Vietnamese loan words, see `loan_words`.
  decoding: {kind: word, order: 2, smoothing: good_turing}

models:
  mono: {gaussians: 600, iterations: 16}
  tri: {leaves: 600, gaussians: 4000, iterations: 10}

  s1_lda: &lda {leaves: 700, gaussians: 4000, iterations: 10}
  s1_sat: &sat {leaves: 700, gaussians: 5000, iterations: 10, adaptation: {passes: 1}}
  s1_sgmm: &sgmm {leaves: 900, gaussians: 100, groups: 500, substates: 2000, selected: 5, iterations: 6, speaker_dimension: 0}
  s1_mmi: &mmi {iterations: 2, denominator: {share: 0.15, beam: 10, lattice_beam: 5, max_active: 1000}}
  s1_dnn: &dnn {gpu: false, layers: 3, width: 512, activation: relu, pretraining: none, epochs: 3, input_noise: 0.4}
  s1_smbr: &smbr {gpu: false, epochs: 1, denominator: {share: 0.25, beam: 10, lattice_beam: 5, max_active: 1000}}

  s2_lda: *lda
  s2_sat: *sat
  s2_sgmm: *sgmm
  s2_mmi: *mmi
  s2_dnn: *dnn
  s2_smbr: *smbr

  s3_lda: *lda
  s3_sat: *sat
  s3_sgmm: *sgmm
  s3_mmi: *mmi
  s3_dnn: *dnn
  s3_smbr: *smbr

searches:
  s1: &search {decoding: {max_active: 3000}}
  s2: *search
  s3: *search
