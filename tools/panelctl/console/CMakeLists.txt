pkg_check_modules(MICROHTTPD REQUIRED IMPORTED_TARGET libmicrohttpd)

file(GLOB pages CONFIGURE_DEPENDS web/*.html web/*.css web/*.js web/*.svg)
add_custom_command(
  OUTPUT embedded_pages.c
  COMMAND ${CMAKE_COMMAND} -DOUTPUT=embedded_pages.c "-DFILES=${pages}"
          -P ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake
  DEPENDS ${pages} embed.cmake
  VERBATIM)

add_library(paneld_console STATIC
  access.c changes.c commands.c groups.c history.c http.c listener.c main.c metrics.c routes.c
  token.c view.c ${CMAKE_CURRENT_BINARY_DIR}/embedded_pages.c)
target_link_libraries(paneld_console
  PUBLIC paneld_fleet paneld_mqtt_api paneld_base PkgConfig::CJSON PkgConfig::UV
  PRIVATE paneld_cli PkgConfig::MICROHTTPD)
