# An outside project. With BUTTERFLY_GIT set it fetches the library, and else it finds it.
cmake_minimum_required(VERSION 3.18)
project(consumer CXX)

if(BUTTERFLY_GIT)
  include(FetchContent)
  FetchContent_Declare(butterfly GIT_REPOSITORY ${BUTTERFLY_GIT} GIT_TAG main)
  FetchContent_MakeAvailable(butterfly)
else()
  find_package(butterfly REQUIRED)
endif()

add_executable(consumer main.cpp second.cpp)
target_link_libraries(consumer PRIVATE butterfly::butterfly)
