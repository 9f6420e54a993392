wavelengths: 4
links:
  - {a: Zürich, b: Palo Alto, km: 900}
  - {a: Palo Alto, b: 東京, km: 800}
  - {a: Zürich, b: 東京, km: 2000}
  - {a: 東京, b: Oslo, km: 700}
