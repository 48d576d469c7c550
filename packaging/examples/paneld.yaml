# paneld's configuration. Only "links" is required; each commented line shows a default or an example.
# Check it with:  paneld --config /etc/paneld/paneld.yaml --check
# Apply it with:  systemctl reload paneld
# Every key is in paneld.yaml(5). "panelctl scan" finds displays and prints their links.

#site: lobby                       # the default is the host name

mqtt:
  url: mqtt://localhost:1883       # mqtts:// for TLS
  #username: lobby
  #password_file: /etc/paneld/password
  #ca_file: /etc/paneld/ca.pem     # for a private CA, with mqtts://

#storage:
#  path: /var/lib/paneld/paneld.db
#  keep: 90d
#  max_size: 256MB

#telemetry_interval: 60s
#home_assistant: false

# A display's dialect is one of:
# neovo-pd, neovo-qx, neovo-qm, neovo-po, ctouch
links:
  # A by-id name stays with its adapter; ttyUSB0 may not.
  - serial: /dev/serial/by-id/usb-YOUR-ADAPTER-if00-port0
    #poll_cycle: 10s
    displays:
      - name: menu-left
        dialect: neovo-po
        address: 1
        groups: [menu]

  #- tcp: wall.example.net:5000
  #  displays:
  #    - {name: wall, dialect: neovo-qx}

# Opening hours, and settings that stay put.
#policy:
#  - group: menu
#    keep: {input: hdmi1, ir_lock: locked}
#  - group: all
#    days: [mon, tue, wed, thu, fri]
#    from: "07:30"
#    to: "22:00"
#    keep: {power: true}
#    otherwise: {power: false}
