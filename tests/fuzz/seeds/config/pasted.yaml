site: “a” # caf�
mqtt: {username: u, password: "\x41’", password_file: p}
links:
– serial:	/x
  displays: [{name: d, dialect: neovo-po}]
