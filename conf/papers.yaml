# The papers' methods at their best for about three hours of speech: trained in full, and chosen on dev.
# scripts/tables/papers.py runs this, and prints each method's gain over its baseline.

extends: gmm

# A false alarm costs over ten times as much in a short set as in the papers' ten hours. Both are reported.
stated_hours: 10

features:
  # The networks read the SAT model's fMLLR features.
  tandem: {kind: bottleneck, align_with: sat, dimension: 30, tandem_dimension: 30, input_noise: 0.6}

units:
  known: {kind: known_keywords}
  weighed: {probabilities: {align_with: sat}}

models:
  # As large as `lda` and `sat`. Tandem scores spread further than those of cepstra, so the data set the scale.
  tandem_mllt: {kind: lda, features: tandem, align_with: sat, context: 0, dimension: 60}
  tandem: {kind: sat, align_with: tandem_mllt, acoustic_scale: auto}
  sgmm: {kind: sgmm, align_with: sat, gaussians: 300, leaves: 2500, groups: 1000, substates: 6000}
  mmi:
    kind: sgmm_mmi
    align_with: sgmm
    keep: best_on_dev
    denominator: {acoustic_scale: 0.05, beam: 12, lattice_beam: 7}
  dnn: {kind: dnn, align_with: sat}
  smbr: {kind: smbr, align_with: dnn, epochs: 3, frame_smoothing: 0.1, keep: best_on_dev}

searches:
  words: &search {model: sat, decoding: {max_active: 2000}}
  tandem: {<<: *search, model: tandem}
  sgmm: {<<: *search, model: sgmm}
  mmi: {<<: *search, model: mmi}
  dnn: {<<: *search, model: dnn}
  smbr: &smbr {<<: *search, model: smbr}
  weighed: {<<: *search, units: weighed}
  ml: {<<: *smbr, normalize: {kind: ml, refit_in_folds: true}}
  mbr: {kind: mbr, of: &unlike [tandem, mmi, smbr]}
  # Karakos et al.'s Table 3 has the keywords known in advance.
  known_words: {<<: *search, units: known}
  known_smbr: {<<: *smbr, units: known}

combinations:
  p2_known: {kind: bbn, of: [known_words, known_smbr]}
  p2: {kind: bbn, of: [words, smbr]}
  fusionx: {kind: fusionx, of: *unlike}
  max: {kind: max, of: *unlike}
