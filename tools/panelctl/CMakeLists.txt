add_library(paneld_fleet STATIC
  fleet/alerts.c fleet/document.c fleet/field.c fleet/fleet.c fleet/liveness.c fleet/loader.c
  fleet/options.c fleet/order.c fleet/payload.c fleet/ranking.c fleet/session.c fleet/summary.c
  fleet/table.c fleet/target.c fleet/verdict.c)
target_link_libraries(paneld_fleet PUBLIC paneld_config paneld_mqtt_api paneld_base)

add_subdirectory(console)

add_library(paneld_cli STATIC cli/arguments.c cli/csv.c cli/help.c cli/output.c cli/wait.c)
target_link_libraries(paneld_cli PUBLIC paneld_fleet)

add_executable(panelctl main.c
  direct/auto_id.c direct/get.c direct/holder.c direct/line.c direct/panel.c direct/raw.c
  direct/scan.c direct/set.c direct/survey.c
  remote/forget.c remote/history.c remote/policy.c remote/record.c remote/remote.c remote/send.c
  remote/status.c remote/watch.c)
target_link_libraries(panelctl PRIVATE paneld_cli paneld_console paneld_transports)
