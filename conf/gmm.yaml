# Kaldi's classic recipe, at a size for about three hours of speech:
# monophones, triphones, LDA+MLLT and SAT, then a word index with KST.

features:
  plp: {streams: [plp, pitch]}

units:
  word: {order: 3, smoothing: kneser_ney}

models:
  mono: {kind: mono, features: plp}
  tri: {kind: tri, align_with: mono, leaves: 800, gaussians: 8000}
  lda: {kind: lda, align_with: tri, leaves: 950, gaussians: 12000}
  sat: {kind: sat, align_with: lda, leaves: 950, gaussians: 12000}

searches:
  words: {kind: lattice, model: sat, normalize: kst}
