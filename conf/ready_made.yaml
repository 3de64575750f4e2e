# Search with nothing to train: the system of `kws index --language`, as an experiment. The corpus needs no `train`.
# With a `dev`, the weights and the threshold are refitted there. docs/untranscribed.md explains it.

searches:
  ready_made:
    kind: ready_made
    language: en
    # All of these numbers were fitted for whisper-small and wav2vec2-base-960h on the dev set of speechocean762,
    # which is English read by speakers of Mandarin. scripts/tables/ready_made.py prints them.
    weights:
      {bias: -0.37, log_cost: -0.26, cost_per_letter: -0.11, is_exact: 0.09, log_letters: 0.76, words: -0.22,
       log_whisper: 0.97, log_doubt: -0.98, whisper_lacks: 0.23}
    ctc_weights: {bias: -5.11, log_cost: 0.21, cost_per_letter: -3.11, is_exact: 1.33, log_letters: 2.96, words: -0.11}
    normalize: {kind: kst, count_scale: 1.0, count_offset: 0.1}
