# The Python package. Build it with pip: see docs/python.md.
cmake_minimum_required(VERSION 3.18...3.25)
project(butterfly_factors LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
# The library's figures are for -O2, and -O3 takes far longer to compile.
string(REPLACE -O3 -O2 CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)
include(cmake/headers.cmake)
include(cmake/processor.cmake)

set(library ${PROJECT_SOURCE_DIR}/library) # In an sdist.
if(NOT EXISTS ${library})
  get_filename_component(library ${PROJECT_SOURCE_DIR}/../.. ABSOLUTE)
endif()
set(BUTTERFLY_USE_MPI OFF)
add_subdirectory(${library} library)
target_compile_options(butterfly_compiled PUBLIC ${processor_flags})

nanobind_add_module(_core NOMINSIZE NB_SUPPRESS_WARNINGS NB_DOMAIN butterfly_factors
  binding/module.cpp binding/operator.cpp binding/factorize.cpp binding/solver.cpp
  binding/trees.cpp binding/paper.cpp binding/gallery.cpp binding/files.cpp)
target_link_libraries(_core PRIVATE butterfly::compiled Threads::Threads)
# Each translation unit pays for Eigen's templates anew.
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 4)

# This one runs on any processor, and tells whether the other can.
nanobind_add_module(_processor NB_SUPPRESS_WARNINGS NB_DOMAIN butterfly_factors binding/processor.cpp)
target_compile_definitions(_processor PRIVATE BUTTERFLY_CPU_${processor})

install(TARGETS _core _processor LIBRARY DESTINATION butterfly_factors)
install(FILES ${library}/LICENSE DESTINATION ${SKBUILD_METADATA_DIR}/licenses)
