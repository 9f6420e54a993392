# After Park and Woo, "Successive Max-min Connection-Ratio Problem: Routing with Fairness and
# Efficiency in Circuit Telecommunication Networks". Three pairs ask for 45 connections. Without
# wavelength conversion, the best that all can have is three in five.
name: Fair allocation
topology: ../examples/fair-example/links.csv
steps:
  - {batch: everything, demands: ../examples/fair-example/demands.csv, expect: 0}
  - {batch: shares, demands: ../examples/fair-example/demands.csv, mode: fair, expect: 27}
  - {probe: shares, expect: lit}
  - {cancel: shares}
  - {probe: shares, expect: dark}
