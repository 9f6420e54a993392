# After Kim, "A new lower bound for the ring routing and wavelength assignment problem with unit
# demands". Its second example needs four wavelengths, though three carry the load of every link.
name: Ring
topology: ../examples/ring-example-2/links.csv
wavelengths: 4
steps:
  - {batch: demands, demands: ../examples/ring-example-2/demands.csv, expect: 8}
  - {probe: demands, expect: lit}
  - {cancel: demands}
  # A ring has two ways round: with both lit, a cut costs only the time to switch over.
  - {reserve: guarded, source: 1, destination: 4, protect: yes, expect: granted}
  - {stream: guarded, duration: 600ms}
  - {after: 300ms, cut: 2-3}
  - {after: 400ms, probe: guarded, expect: lit, within: 5s}
  - {cut: 6-7}
  - {probe: guarded, expect: dark}
  - {repair: 2-3}
  - {probe: guarded, expect: lit, within: 5s}
