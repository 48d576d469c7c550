add_library(scheduler_test_rig STATIC fake.c rig.c)
target_link_libraries(scheduler_test_rig PUBLIC paneld_site paneld_config PkgConfig::CMOCKA)

foreach(name enforcer evidence grid jobs order polling regressions waking)
  unit_test(test_${name} scheduler_test_rig)
endforeach()

unit_test(test_any_dialect paneld_scheduler)
