# A hybrid DNN on the SAT model's fMLLR features: cross-entropy with realignment, then sMBR.
# For the papers' networks: {activation: sigmoid, pretraining: rbm, layers: 6, width: 2048}, and a GPU.

extends: gmm

models:
  dnn: {kind: dnn, align_with: sat}
  smbr: {kind: smbr, align_with: dnn}

searches:
  words: {model: dnn}
  smbr: {kind: lattice, model: smbr, normalize: kst}
