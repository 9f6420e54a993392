name: Pinned
wavelengths: 40
nodes:
- name: Zürich
  client_ports: [1, 2, 3, 4]
  trunk_port: 5
- name: Palo Alto
  client_ports: [1, 2, 3, 4]
  trunk_port: 5
- name: 東京
  client_ports: [1, 2, 3, 4]
  trunk_port: 5
- name: Kraków
  client_ports: [1, 2, 3, 4]
  trunk_port: 5
- name: Brno
  client_ports: [1, 2, 3, 4]
  trunk_port: 5
- name: Wien
  client_ports: [1, 2, 3, 4]
  trunk_port: 5
- name: São Paulo
  client_ports: [1, 2, 3, 4]
  trunk_port: 5
- name: Lima
  client_ports: [1, 2, 3, 4]
  trunk_port: 5
- name: Quito
  client_ports: [1, 2, 3, 4]
  trunk_port: 5
- name: Oslo
  client_ports: [1, 2, 3, 4]
  trunk_port: 5
- name: Bergen
  client_ports: [1, 2, 3, 4]
  trunk_port: 5
- name: Tromsø
  client_ports: [1, 2, 3, 4]
  trunk_port: 5
- name: Lyon
  client_ports: [1, 2, 3, 4]
  trunk_port: 5
- name: Genève
  client_ports: [1, 2, 3, 4]
  trunk_port: 5
- name: Αθήνα
  client_ports: [1, 2, 3, 4]
  trunk_port: 5
links:
- {id: Zürich-Palo Alto, a: Zürich, b: Palo Alto, km: 100}
- {id: Zürich-東京, a: Zürich, b: 東京, km: 150.5}
- {id: Palo Alto-東京, a: Palo Alto, b: 東京, km: 200}
- {id: Kraków-Brno, a: Kraków, b: Brno, km: 100}
- {id: Kraków-Wien, a: Kraków, b: Wien, km: 150.5}
- {id: Brno-Wien, a: Brno, b: Wien, km: 200}
- {id: São Paulo-Lima, a: São Paulo, b: Lima, km: 100}
- {id: São Paulo-Quito, a: São Paulo, b: Quito, km: 150.5}
- {id: Lima-Quito, a: Lima, b: Quito, km: 200}
- {id: near, a: Oslo, b: Bergen, km: 10}
- {id: detour, a: Oslo, b: Bergen, km: 20}
- {id: far, a: Bergen, b: Tromsø, km: 10}
- {id: working, a: Lyon, b: Genève, km: 20}
- {id: backup, a: Lyon, b: Genève, km: 30}
- {id: last-resort, a: Lyon, b: Genève, km: 40}
- {id: closing, a: Genève, b: Αθήνα, km: 10}
- {id: staying, a: Genève, b: Αθήνα, km: 20}
