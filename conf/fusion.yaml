# Karakos et al.: the papers' normalisers on one system (Table 1), and their combiners on two (Table 2).
# scripts/tables/fusion.py runs this, and prints the tables.
extends: sgmm

# Searches that differ only in `normalize` share their lattices and index. `words`, from gmm, is KST.
searches:
  raw: {model: sat, normalize: raw}
  sto: {model: sat, normalize: sto}
  rank: {model: sat, normalize: rank}
  expected_twv: {model: sat, normalize: expected_twv}
  ml: {model: sat, normalize: ml}
  sgmm: {normalize: ml}
  sgmm_mmi: null

combinations:
  p1: {kind: bbn, of: &systems [ml, sgmm], inputs: raw}
  combsum: {kind: combsum, of: *systems, normalize: ml}
  combmnz: {kind: combmnz, of: *systems, normalize: ml}
  wcombmnz: {kind: wcombmnz, of: *systems, normalize: ml}
  fusionx: {kind: fusionx, of: *systems}
  max: {kind: max, of: *systems}
  p2: {kind: bbn, of: *systems}
