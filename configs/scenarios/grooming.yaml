# After Lee, Yoon and Tcha's paper on traffic grooming and lightpath routing in WDM mesh networks.
# Nine circuits share the lightpaths of a ring that has a single wavelength.
name: Grooming
topology: ../examples/groom-metro/links.csv
wavelengths: 1
steps:
  - {batch: circuits, demands: ../examples/groom-metro/demands.csv, expect: 9}
  - {probe: circuits, expect: lit}
  # No wavelength is left for a whole lightpath, but a lit one has room for another circuit.
  - {reserve: whole, source: Hub, destination: North, expect: refused}
  - {reserve: extra, source: Hub, destination: North, rate: 10G, expect: granted}
  # It keeps its frames while the circuits beside it go.
  - {stream: extra}
  - {after: 200ms, cancel: circuits}
  - {after: 200ms, probe: circuits, expect: dark}
  - {probe: extra, expect: lit}
