---
site: &a !b c
site: *a
mqt: |
  x
links:
- serial: COM3
  tcp: h
  baud: 9.600
  displays:
  - {name: all, dialect: neovo, adress: 300, inputs: {a: 1, b: 1}}
policy: [{dispaly: x}, {group: all, keep: {volum: 1}}]
---
a: b
