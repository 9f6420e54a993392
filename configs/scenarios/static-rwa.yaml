# After Lee, "Independent Set Bin Packing Algorithm for Routing and Wavelength Assignment (RWA)
# Problem". The eight demands of its first network need three wavelengths, and get no more.
name: Static RWA
topology: ../examples/rwa-n1/links.csv
wavelengths: 3
steps:
  - {batch: demands, demands: ../examples/rwa-n1/demands.csv, expect: 8}
  - {probe: demands, expect: lit}
  - {cancel: demands}
  - {probe: demands, expect: dark}
