find_package(CLI11 REQUIRED)
find_package(benchmark REQUIRED)
find_path(FFTW_INCLUDE_DIR fftw3.h REQUIRED)
find_library(FFTW_LIBRARY fftw3 REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
foreach(source ${sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name}_benchmark ${source})
  target_include_directories(${name}_benchmark SYSTEM PRIVATE ${FFTW_INCLUDE_DIR})
  target_link_libraries(${name}_benchmark PRIVATE
    butterfly_own butterfly::compiled CLI11::CLI11 benchmark::benchmark ${FFTW_LIBRARY})
endforeach()
