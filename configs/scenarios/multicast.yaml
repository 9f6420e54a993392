# After Charbonneau and Vokkarane, "Multicast Advance Reservation RWA Heuristics in
# Wavelength-Routed Networks". Light-trees whose windows do not overlap reuse one wavelength.
name: Multicast advance reservation
topology: ../nsfnet.yaml
wavelengths: 1
steps:
  - reserve: first
    source: Lincoln
    destination: [Boulder, Houston, Champaign]
    start: 1s
    duration: 2s
    expect: granted
  - reserve: second
    source: Lincoln
    destination: [Boulder, Houston, Champaign]
    start: 3s
    duration: 1h
    expect: granted
  # The trees take both fibres out of Lincoln.
  - {reserve: clash, source: Lincoln, destination: [Seattle, Ithaca], start: 2s, expect: refused}
  - {at: 1s, probe: first, expect: lit, within: 2s}
  - {at: 3s, probe: second, expect: lit, within: 5s}
  - {stream: second}
  - {after: 300ms, cut: Boulder-Houston}
  - {after: 300ms, probe: second, expect: lit, within: 5s}
