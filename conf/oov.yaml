# Every way to find keywords that the recogniser has never seen, on the strongest acoustic model.
# docs/paper_results.md compares them. conf/best.yaml keeps only those that pay.

extends: tdnn

units:
  bpe: {kind: bpe, size: 300}
  unigram: {kind: unigram, size: 300}
  syllable: {kind: syllable}
  character: {kind: character}
  phone: {kind: phone}
  known: {kind: known_keywords}

searches:
  bpe: &search {model: tdnn, units: bpe, decoding: {max_active: 2000}, normalize: by_vocabulary}
  unigram: {<<: *search, units: unigram}
  syllable: {<<: *search, units: syllable}
  character: {<<: *search, units: character}
  phone: {<<: *search, units: phone}
  proxies: {<<: *search, kind: proxies, units: word}
  fuzzy: {<<: *search, kind: fuzzy}
  word_network: {<<: *search, kind: confusion_network, units: word}
  phone_network: &network {<<: *search, kind: confusion_network, tokens: phones, min_posterior: 0.001}
  phone_network_mean: {<<: *network, score: geometric_mean}
  filler: {kind: keyword_filler, model: tdnn, normalize: by_vocabulary}
  # Not pre-indexed, so no part of `final`.
  known: {<<: *search, units: known}

combinations:
  lattices: {kind: log_linear, of: [words, bpe, fuzzy, proxies, phone_network_mean], normalize: by_vocabulary}
  final: {kind: log_linear, of: [words, bpe, fuzzy, filler], normalize: by_vocabulary}
