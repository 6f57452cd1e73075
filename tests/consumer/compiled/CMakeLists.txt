# An outside project that compiles the heavy code once, from an installed package.
cmake_minimum_required(VERSION 3.18)
project(compiled_consumer CXX)

find_package(butterfly REQUIRED COMPONENTS compiled)
add_executable(quick_start ../../../examples/quick_start.cpp)
target_link_libraries(quick_start PRIVATE butterfly::compiled)
