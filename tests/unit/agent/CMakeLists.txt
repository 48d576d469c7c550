add_library(agent_test_rig STATIC fake.c rig.c)
target_link_libraries(agent_test_rig PUBLIC paneld_agent PkgConfig::CMOCKA)

foreach(name grid jobs outbox polling waking wall)
  unit_test(test_${name} agent_test_rig)
endforeach()
