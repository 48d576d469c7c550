foreach(name command documents json)
  unit_test(test_mqtt_${name} paneld_mqtt_api)
endforeach()
