find_package(CLI11 REQUIRED)

# Beside the tests, the examples borrow their compiled instances.
set(library $<IF:$<BOOL:${BUTTERFLY_BUILD_TESTS}>,butterfly_instances,butterfly_own>)

add_executable(butterfly_command command/main.cpp command/actions.cpp)
if(NOT BUTTERFLY_BUILD_TESTS)
  target_sources(butterfly_command PRIVATE command/instances_complex.cpp command/instances_real.cpp)
endif()
set_target_properties(butterfly_command PROPERTIES OUTPUT_NAME butterfly)
target_link_libraries(butterfly_command PRIVATE ${library} CLI11::CLI11)

# Each example checks its own result, so it doubles as a test.
set(huge_dft_arguments 12)
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
foreach(source ${sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE ${library})
  add_test(NAME example_${name} COMMAND ${name} ${${name}_arguments})
endforeach()
