# Keyword-filler search (Liu et al., 2018) on the TDNN. It has no word decoder, so it finds OOV keywords too.

extends: tdnn

searches:
  words: null
  filler: {kind: keyword_filler, model: tdnn, normalize: kst}
