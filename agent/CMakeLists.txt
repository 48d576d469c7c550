paneld_library(paneld_model model LINKS paneld_drivers)
paneld_library(paneld_scheduler scheduler LINKS paneld_model)
paneld_library(paneld_policy policy LINKS paneld_model)
paneld_library(paneld_config config LINKS paneld_policy paneld_mqtt_client PkgConfig::YAML)
paneld_library(paneld_agent host site publish commands
  LINKS paneld_scheduler paneld_config paneld_mqtt_api paneld_storage paneld_transports)
target_sources(paneld_agent PRIVATE agent.c reload.c)

add_executable(paneld main.c)
target_link_libraries(paneld PRIVATE paneld_agent)
