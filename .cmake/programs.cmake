# The settings of this project's own programs. None of them reaches a user of the library.
option(BUTTERFLY_NATIVE "Optimize the examples and benchmarks for this processor" OFF)
option(BUTTERFLY_WERROR "Treat warnings as errors" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-march=native BUTTERFLY_HAS_MARCH_NATIVE)
set(native_flag $<$<BOOL:${BUTTERFLY_HAS_MARCH_NATIVE}>:-march=native>)

add_library(butterfly_own INTERFACE)
target_link_libraries(butterfly_own INTERFACE butterfly::butterfly)
target_compile_options(butterfly_own INTERFACE
  "$<$<CXX_COMPILER_ID:GNU,Clang,AppleClang>:-Wall;-Wextra;-Wpedantic;-Wshadow>"
  $<$<BOOL:${BUTTERFLY_WERROR}>:-Werror>
  $<$<BOOL:${BUTTERFLY_NATIVE}>:${native_flag}>)

target_link_libraries(butterfly_compiled PRIVATE butterfly_own)
