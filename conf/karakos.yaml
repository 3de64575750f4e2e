# Karakos et al., section 6.4 (i): a GMM and a DNN system, each in several modalities. Every list of hits is
# normalised by machine learning, and pipeline P2 combines them. See docs/papers.md.
# As it stands it is pre-indexed. For the paper's own, automatically adapted condition, add
#   --set units.decoding.kind=known_keywords

extends: gmm

units:
  decoding: {kind: word}

models:
  dnn: {kind: dnn, align_with: sat, gpu: true}   # a cluster's queue is asked for a GPU

searches:
  words: null
  gmm_lattice: &gmm {model: sat, units: decoding, normalize: ml}
  gmm_words: &gmm_network {<<: *gmm, kind: confusion_network}
  gmm_phones: &gmm_phones {<<: *gmm_network, tokens: phones, min_posterior: 0.001}
  gmm_phones_mean: {<<: *gmm_phones, score: geometric_mean}
  gmm_syllables: {<<: *gmm_phones, tokens: syllables}
  dnn_lattice: &dnn {<<: *gmm, model: dnn, decoding: {max_active: 2000}}
  dnn_words: &dnn_network {<<: *dnn, kind: confusion_network}
  dnn_phones: &dnn_phones {<<: *dnn_network, tokens: phones, min_posterior: 0.001}
  dnn_phones_mean: {<<: *dnn_phones, score: geometric_mean}
  dnn_syllables: {<<: *dnn_phones, tokens: syllables}

combinations:
  p2:
    kind: bbn
    of: [gmm_lattice, gmm_words, gmm_phones, gmm_phones_mean, gmm_syllables,
         dnn_lattice, dnn_words, dnn_phones, dnn_phones_mean, dnn_syllables]
