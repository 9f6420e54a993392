# A regional ring with a flex-grid. The faster a mode, the shorter its reach.
name: Flex ring
grid: {slots: 384}
modes:
  - {name: 100G, rate: 100G, ghz: 37.5, reach_km: 3400}
  - {name: 200G, rate: 200G, ghz: 50, reach_km: 1800}
  - {name: 400G, rate: 400G, ghz: 75, reach_km: 600}
  - {name: 400G-long, rate: 400G, ghz: 125, reach_km: 1500}
nodes:
  - {name: Denver, lat: 39.74, lon: -104.99}
  - {name: Omaha, lat: 41.26, lon: -95.93}
  - {name: Kansas City, lat: 39.1, lon: -94.58}
  - {name: Wichita, lat: 37.69, lon: -97.34}
  - {name: Salt Lake City, lat: 40.76, lon: -111.89}
links:
  - {a: Denver, b: Omaha, km: 870, blocked: [[193.0, 193.2]]}
  - {a: Omaha, b: Kansas City, km: 300}
  - {a: Kansas City, b: Wichita, km: 320}
  - {a: Wichita, b: Denver, km: 830}
  - {a: Denver, b: Salt Lake City, km: 840}
