install(TARGETS paneld DESTINATION ${CMAKE_INSTALL_SBINDIR})
install(TARGETS panelctl panelsim DESTINATION ${CMAKE_INSTALL_BINDIR})

foreach(page panelctl.1 panelsim.1 paneld.yaml.5 paneld.8)
  string(REGEX MATCH "[0-9]$" section ${page})
  configure_file(man/${page} ${page} @ONLY)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${page}
          DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
endforeach()

install(FILES completion/paneld completion/panelctl completion/panelsim
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)

# The first contents of /etc/paneld. They aren't with the docs, which an image may leave out.
install(FILES examples/paneld.yaml systemd/console.env DESTINATION ${CMAKE_INSTALL_DATADIR}/paneld)
install(DIRECTORY examples ${PROJECT_SOURCE_DIR}/docs/ DESTINATION ${CMAKE_INSTALL_DOCDIR})

install(FILES systemd/paneld.sysusers DESTINATION lib/sysusers.d RENAME paneld.conf)
configure_file(systemd/install-units.cmake.in install-units.cmake @ONLY)
install(SCRIPT ${CMAKE_CURRENT_BINARY_DIR}/install-units.cmake)
