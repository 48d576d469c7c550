# It links none of the drivers, so that a mistake in them can't pass its own test.
add_executable(panelsim
  a8.c a8_models.c arrival.c bytes.c control.c ctouch.c display.c execute.c fault.c input.c
  journal.c keys.c link.c main.c model.c po.c pty.c qm.c rules.c serve.c sim.c tcp.c watch.c wol.c
  words.c)
target_link_libraries(panelsim PRIVATE paneld_base PkgConfig::UV)
