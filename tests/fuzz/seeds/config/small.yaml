site: a
links:
- tcp: h
  displays: [{name: d, dialect: neovo-qx}]
policy:
- {group: all, from: "22:00", to: 6 am, days: fri-mon, keep: {power: on}, otherwise: {power: 0}}
