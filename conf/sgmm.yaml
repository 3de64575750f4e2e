# Subspace GMMs (SGMM2) on the SAT model's fMLLR features, before and after boosted MMI.
# The sizes suit about three hours of speech. MMI trains on half of it, to save time.

extends: gmm

models:
  sgmm: {kind: sgmm, align_with: sat, gaussians: 300, leaves: 2500, groups: 1000, substates: 6000}
  sgmm_mmi: {kind: sgmm_mmi, align_with: sgmm, boost: 0.1, denominator: {share: 0.5}}

searches:
  sgmm: {kind: lattice, model: sgmm, normalize: kst}
  sgmm_mmi: {kind: lattice, model: sgmm_mmi, normalize: kst}
