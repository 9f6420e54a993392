# The NSFNET T1 backbone: 14 sites and 21 links, with the rounded lengths customary in the
# literature on wavelength routing.
name: NSFNET
wavelengths: 40
nodes:
  - {name: Seattle, dpid: 1, client_ports: [1, 2], trunk_port: 3, lat: 47.61, lon: -122.33}
  - {name: Palo Alto, dpid: 2, client_ports: [1, 2], trunk_port: 3, lat: 37.44, lon: -122.14}
  - {name: San Diego, dpid: 3, client_ports: [1, 2], trunk_port: 3, lat: 32.72, lon: -117.16}
  - {name: Salt Lake City, dpid: 4, client_ports: [1, 2], trunk_port: 3, lat: 40.76, lon: -111.89}
  - {name: Boulder, dpid: 5, client_ports: [1, 2], trunk_port: 3, lat: 40.01, lon: -105.27}
  - {name: Houston, dpid: 6, client_ports: [1, 2], trunk_port: 3, lat: 29.76, lon: -95.37}
  - {name: Lincoln, dpid: 7, client_ports: [1, 2], trunk_port: 3, lat: 40.81, lon: -96.7}
  - {name: Champaign, dpid: 8, client_ports: [1, 2], trunk_port: 3, lat: 40.12, lon: -88.24}
  - {name: Pittsburgh, dpid: 9, client_ports: [1, 2], trunk_port: 3, lat: 40.44, lon: -80.0}
  - {name: Atlanta, dpid: 10, client_ports: [1, 2], trunk_port: 3, lat: 33.75, lon: -84.39}
  - {name: Ann Arbor, dpid: 11, client_ports: [1, 2], trunk_port: 3, lat: 42.28, lon: -83.74}
  - {name: Ithaca, dpid: 12, client_ports: [1, 2], trunk_port: 3, lat: 42.44, lon: -76.5}
  - {name: Princeton, dpid: 13, client_ports: [1, 2], trunk_port: 3, lat: 40.36, lon: -74.67}
  - {name: College Park, dpid: 14, client_ports: [1, 2], trunk_port: 3, lat: 38.98, lon: -76.94}
links:
  - {a: Seattle, b: Palo Alto, km: 1100, a_port: 10, b_port: 10}
  - {a: Seattle, b: San Diego, km: 1600, a_port: 11, b_port: 10}
  - {a: Seattle, b: Champaign, km: 2800, a_port: 12, b_port: 10}
  - {a: Palo Alto, b: San Diego, km: 600, a_port: 11, b_port: 11}
  - {a: Palo Alto, b: Salt Lake City, km: 1000, a_port: 12, b_port: 10}
  - {a: San Diego, b: Houston, km: 2000, a_port: 12, b_port: 10}
  - {a: Salt Lake City, b: Boulder, km: 600, a_port: 11, b_port: 10}
  - {a: Salt Lake City, b: Ann Arbor, km: 2400, a_port: 12, b_port: 10}
  - {a: Boulder, b: Houston, km: 1100, a_port: 11, b_port: 11}
  - {a: Boulder, b: Lincoln, km: 800, a_port: 12, b_port: 10}
  - {a: Houston, b: Atlanta, km: 1200, a_port: 12, b_port: 10}
  - {a: Houston, b: College Park, km: 2000, a_port: 13, b_port: 10}
  - {a: Lincoln, b: Champaign, km: 700, a_port: 11, b_port: 11}
  - {a: Champaign, b: Pittsburgh, km: 700, a_port: 12, b_port: 10}
  - {a: Pittsburgh, b: Atlanta, km: 900, a_port: 11, b_port: 11}
  - {a: Pittsburgh, b: Ithaca, km: 500, a_port: 12, b_port: 10}
  - {a: Pittsburgh, b: Princeton, km: 500, a_port: 13, b_port: 10}
  - {a: Ann Arbor, b: Ithaca, km: 800, a_port: 11, b_port: 11}
  - {a: Ann Arbor, b: Princeton, km: 800, a_port: 12, b_port: 11}
  - {a: Ithaca, b: College Park, km: 300, a_port: 12, b_port: 11}
  - {a: Princeton, b: College Park, km: 300, a_port: 12, b_port: 12}
