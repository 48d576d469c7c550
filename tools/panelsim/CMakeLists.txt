# Each file models/NAME.c defines NAME_models[]. The table of them is generated here, with these
# four first and any others after them in alphabetical order.
set(names neovo_a8 neovo_qm neovo_po ctouch)
file(GLOB sources CONFIGURE_DEPENDS *.c)
file(GLOB models CONFIGURE_DEPENDS models/*.c)
foreach(model ${models})
  get_filename_component(name ${model} NAME_WE)
  list(APPEND names ${name})
endforeach()
list(REMOVE_DUPLICATES names)
list(JOIN names "_models[], " MODEL_DECLARATIONS)
list(JOIN names "_models, " MODEL_ARRAYS)
configure_file(model_files.c.in model_files.c @ONLY)

# It links none of the drivers, so that a mistake in them can't pass its own test.
add_executable(panelsim ${sources} ${models} ${CMAKE_CURRENT_BINARY_DIR}/model_files.c)
target_link_libraries(panelsim PRIVATE paneld_base PkgConfig::UV)
