# Chen et al.'s Table 3: foreign keywords in Vietnamese speech, by each method of transliteration, on their
# feature set S2 under a small GMM. The searches named known_* decode with the keywords known in advance.
# A method that learns takes `transliteration: {method: hybrid, pairs: FILE}`.

features:
  s2: {streams: [plp, f0, ffv]}

units:
  word: &bigram {order: 2, smoothing: good_turing}
  phones: {<<: *bigram, kind: known_loan_words, transliteration: {method: phones}}
  spelling: {<<: *bigram, kind: known_loan_words, transliteration: {method: spelling}}

models:
  mono: {kind: mono, features: s2, gaussians: 600, iterations: 16}
  tri: {kind: tri, align_with: mono, leaves: 500, gaussians: 3000, iterations: 10}
  lda: {kind: lda, align_with: tri, leaves: 600, gaussians: 4000, iterations: 12}

searches:
  words: &search {model: lda, decoding: {beam: 12, lattice_beam: 7, max_active: 1500}}
  known_phones: {<<: *search, units: phones}
  known_spelling: {<<: *search, units: spelling}
  respelled: {<<: *search, kind: respelled}
