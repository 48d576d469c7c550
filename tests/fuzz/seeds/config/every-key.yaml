site: Lobby_2
mqtt:
  url: mqtts://broker.example.net:8884
  version: 3.1.1
  prefix: acme/signs
  session_expiry: 1.5h
  username: lobby
  password: ' p#ss: "wörd" '
  ca_file: /etc/paneld/ca.pem
  cert_file: tls/site.pem
  key_file: ./tls/site.key
storage:
  path: /srv/paneld.db
  keep: 30d
  max_size: 1.5 GiB
telemetry_interval: 30s
home_assistant: yes
links:
  - serial: /dev/serial/by-id/usb-example-if00-port0
    baud: 9600
    poll_cycle: 15s
    packet_interval: 750ms
    reply_timeout: 600ms
    broadcast: true
    displays:
      - name: menu-left
        dialect: neovo-po
        groups: [menu, Window]
        max_temperature: 65
        allow_service: on
      - {name: menu-right, dialect: NEOVO-PO, address: 0x10, groups: MENU}
  - tcp: Wall.Example.net
    displays:
      - {name: wall, dialect: neovo-qx}
      - {name: "007", dialect: neovo-pd, address: 010}
  - TCP: "[fd00::20]:4001"
    Poll-Cycle: 2 S
    displays:
      - name: foyer
        dialect: neovo-qm
        address: 255
        groups: [window]
        mac: 00-1A-2B-3C-4D-5E
  - tcp: 192.0.2.20:5001
    displays:
      - name: board
        dialect: ctouch
        mac: 00:1a:2b:3c:4d:5f
        wake_address: 192.0.2.255:7
        inputs: {HDMI 1: 0x09, USB-C: 32}
policy:
  - group: menu
    keep: {input: HDMI 1, ir_lock: locked}
  - display: wall
    days: [mon, Tuesday, thu-fri]
    from: "07:30"
    to: 22:00
    keep: {power: true, volume: "30"}
    otherwise: {power: off}
  - group: all
    days: weekend
    from: 10 pm
    to: 2:15
    keep: {volume: 0}
  - display: 007
    days: sun
    otherwise: {mute: no}
  - display: board
    keep: {input: usb_c}
  - display: foyer
    keep:
      schedule1: {enabled: true, start: "06:30", end: null, input: hdmi1, days: [mon], once: false}
