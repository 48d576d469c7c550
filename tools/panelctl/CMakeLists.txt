pkg_check_modules(MICROHTTPD REQUIRED IMPORTED_TARGET libmicrohttpd)

paneld_library(paneld_fleet fleet LINKS paneld_mqtt_api paneld_mqtt_client)
paneld_library(paneld_cli cli LINKS paneld_config paneld_mqtt_api)
paneld_library(paneld_direct direct LINKS paneld_cli paneld_scheduler paneld_transports)
paneld_library(paneld_remote remote LINKS paneld_cli paneld_fleet)
paneld_library(paneld_console console LINKS paneld_cli paneld_fleet PkgConfig::MICROHTTPD)

# The console's web files are compiled into the program.
file(GLOB web_files CONFIGURE_DEPENDS
  console/web/*.html console/web/*.css console/web/*.js console/web/*.svg)
add_custom_command(
  OUTPUT web_files.c
  COMMAND ${CMAKE_COMMAND} -DOUTPUT=web_files.c "-DFILES=${web_files}"
          -P ${CMAKE_CURRENT_SOURCE_DIR}/console/embed.cmake
  DEPENDS ${web_files} console/embed.cmake
  VERBATIM)
target_sources(paneld_console PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/web_files.c)

add_executable(panelctl main.c)
target_link_libraries(panelctl PRIVATE paneld_direct paneld_remote paneld_console)
