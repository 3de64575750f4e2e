# Every stage of `wegmann`, shrunk for about three hours of speech, on a CPU.

extends: wegmann

features:
  baseline: &network {width: 384, epochs: 2, gpu: false}
  bottleneck_only: *network
  plp_tandem: *network

models:
  mono: {gaussians: 600, iterations: 16}
  tri: {leaves: 600, gaussians: 4000, iterations: 10}
  lda: &gmm {leaves: 800, gaussians: 5000, iterations: 12}

  baseline_mllt: *gmm
  baseline_sat: *gmm
  baseline_sgmm: &sgmm {leaves: 1500, substates: 3000, gaussians: 150, groups: 700, iterations: 10}

  bno_mllt: *gmm
  bno_sat: *gmm
  bno_sgmm: *sgmm

  plp_mllt: *gmm
  plp_sat: *gmm
  plp_sgmm: *sgmm
