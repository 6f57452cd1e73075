# Provides Eigen3::Eigen and Spectra::Spectra. The system's headers come first. Else Eigen is that of
# the build requirement cmeel-eigen, and Spectra a pinned release.

execute_process(COMMAND ${Python_EXECUTABLE} -c
  "import importlib.metadata as m; print(m.distribution('cmeel-eigen').locate_file('cmeel.prefix/include'))"
  OUTPUT_VARIABLE cmeel_include OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_path(EIGEN_INCLUDE_DIR Eigen/Core PATHS ${cmeel_include} PATH_SUFFIXES eigen3)
if(NOT EIGEN_INCLUDE_DIR)
  message(FATAL_ERROR "Eigen 3.4 was not found. Install it, with one of\n"
    "  pip install cmeel-eigen\n  apt-get install libeigen3-dev\n"
    "or give pip the folder that holds Eigen/Core: -C cmake.define.EIGEN_INCLUDE_DIR=FOLDER")
endif()

set(SPECTRA_URL https://github.com/yixuan/spectra/archive/refs/tags/v1.0.1.tar.gz
    CACHE STRING "Where to download Spectra 1.0.1 from")
set(SPECTRA_SHA256 919e3fbc8c539a321fd5a0766966922b7637cc52eb50a969241a997c733789f3
    CACHE STRING "The checksum of that archive")
find_path(SPECTRA_INCLUDE_DIR Spectra/LinAlg/TridiagEigen.h PATH_SUFFIXES spectra)
if(NOT SPECTRA_INCLUDE_DIR)
  set(archive ${PROJECT_BINARY_DIR}/spectra.tar.gz)
  message(STATUS "Spectra was not found, so it is downloaded from ${SPECTRA_URL}")
  # EXPECTED_HASH would end the build before the advice below.
  file(DOWNLOAD ${SPECTRA_URL} ${archive} STATUS status TLS_VERIFY ON TIMEOUT 60)
  list(GET status 0 has_failed)
  list(GET status 1 reason)
  if(NOT has_failed)
    file(SHA256 ${archive} checksum)
    set(reason "its SHA-256 is ${checksum}, and must be ${SPECTRA_SHA256}")
  endif()
  if(has_failed OR NOT checksum STREQUAL SPECTRA_SHA256)
    message(FATAL_ERROR "Spectra was not found, and ${SPECTRA_URL} could not be used: ${reason}.\n"
      "Install Spectra 1.0 or later, with one of\n"
      "  apt-get install libspectra-dev\n  brew install spectra\n"
      "or give pip the folder that holds Spectra/: -C cmake.define.SPECTRA_INCLUDE_DIR=FOLDER")
  endif()
  file(ARCHIVE_EXTRACT INPUT ${archive} DESTINATION ${PROJECT_BINARY_DIR})
  set(SPECTRA_INCLUDE_DIR ${PROJECT_BINARY_DIR}/spectra-1.0.1/include)
endif()

add_library(Eigen3::Eigen INTERFACE IMPORTED)
target_include_directories(Eigen3::Eigen INTERFACE ${EIGEN_INCLUDE_DIR})
add_library(Spectra::Spectra INTERFACE IMPORTED)
target_include_directories(Spectra::Spectra INTERFACE ${SPECTRA_INCLUDE_DIR})
message(STATUS "Eigen: ${EIGEN_INCLUDE_DIR}; Spectra: ${SPECTRA_INCLUDE_DIR}")
