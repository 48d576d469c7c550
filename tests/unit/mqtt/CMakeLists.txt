unit_test(test_mqtt_client paneld_mqtt)
target_sources(test_mqtt_client PRIVATE rig.c)
