find_package(Catch2 REQUIRED)
find_package(Threads REQUIRED)

add_library(test_support STATIC support/references.cpp support/allocations.cpp)
target_include_directories(test_support PUBLIC .)
target_link_libraries(test_support PUBLIC butterfly_own Catch2::Catch2 Threads::Threads)
set_source_files_properties(support/references.cpp PROPERTIES COMPILE_OPTIONS -DNDEBUG)
if(Catch2_VERSION VERSION_LESS 3)
  target_sources(test_support PRIVATE support/main.cpp)
  set_source_files_properties(support/main.cpp PROPERTIES COMPILE_OPTIONS -O0)
else()
  target_link_libraries(test_support PUBLIC Catch2::Catch2WithMain)
endif()

# A few large translation units, because each one pays for Eigen's templates anew.
function(add_test_group target group)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  target_sources(${target} PRIVATE ${sources})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${group})
endfunction()

add_executable(butterfly_tests)
set_target_properties(butterfly_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
target_link_libraries(butterfly_tests PRIVATE test_support butterfly::compiled)
add_test_group(butterfly_tests operators matrix/*_test.cpp structure/*_test.cpp detail/*_test.cpp
  solve/*_test.cpp)
add_test_group(butterfly_tests searches search/*_test.cpp factor/*_test.cpp factorize_test.cpp
  gallery_test.cpp)
add_test_group(butterfly_tests pipeline pipeline/*_test.cpp source/*_test.cpp
  factorize_entries_test.cpp)
add_test_group(butterfly_tests parts cluster/*_test.cpp linalg/*_test.cpp io/*_test.cpp)

target_compile_definitions(butterfly_tests PRIVATE
  BUTTERFLY_FIXTURES="${CMAKE_CURRENT_SOURCE_DIR}/io/fixtures")

foreach(tag search check entries tolerance multiscale pipeline defaults factor factorize matrix
            cluster linalg structure detail gallery io solve blocks tiling sums)
  add_test(NAME ${tag} COMMAND butterfly_tests "[${tag}]~[data]")
endforeach()
add_test(NAME data COMMAND butterfly_tests "[data]")
set_tests_properties(data PROPERTIES SKIP_REGULAR_EXPRESSION "skipped, because")

if(TARGET butterfly::mpi)
  add_subdirectory(mpi)
endif()
