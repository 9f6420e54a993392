# A metro ring of six sites. Datapath ids and ports are left to be assigned:
# `waveplane topology configs/ring.yaml` shows them.
name: Ring
wavelengths: 8
links:
  - {a: A, b: B, km: 40}
  - {a: B, b: C, km: 40}
  - {a: C, b: D, km: 40}
  - {a: D, b: E, km: 40}
  - {a: E, b: F, km: 40}
  - {a: F, b: A, km: 40}
