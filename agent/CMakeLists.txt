paneld_library(paneld_model model LINKS paneld_drivers)
paneld_library(paneld_scheduler scheduler LINKS paneld_model)
paneld_library(paneld_policy policy LINKS paneld_model)
paneld_library(paneld_config config LINKS paneld_policy paneld_mqtt_client PkgConfig::YAML)
paneld_library(paneld_host host LINKS paneld_base PkgConfig::UV)
paneld_library(paneld_site site
  LINKS paneld_host paneld_policy paneld_scheduler paneld_storage paneld_transports)
paneld_library(paneld_publish publish LINKS paneld_site paneld_mqtt_api paneld_mqtt_client)
paneld_library(paneld_commands commands LINKS paneld_publish)

add_executable(paneld agent.c main.c)
target_link_libraries(paneld PRIVATE paneld_commands paneld_config)
